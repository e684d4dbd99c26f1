//! Plays the instrument's side of a transcript to the drivers.

use super::*;
use crate::bench::check::{self, CheckFinding, Findings};
use crate::bench::link::Link;
use crate::bench::messages::{Event, Reporter};
use crate::bench::receiver::{self, dialect::Dialect};
use crate::bench::traffic::Traffic;
use std::sync::Arc;
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

impl Bytes {
    fn to_vec(&self) -> Vec<u8> {
        match self {
            Self::Text(text) => text.clone().into(),
            Self::Binary { base64 } => STANDARD.decode(base64).unwrap(),
        }
    }
}

impl Transcript {
    /// Makes the check again. It panics if a driver strays from the transcript, or leaves some of it.
    pub fn replay(&self) -> Vec<CheckFinding> {
        let (ours, mut theirs) = tokio::io::duplex(1 << 26);
        let instrument = async move {
            for exchange in &self.receiver {
                let expected = exchange.sent.to_vec();
                let mut sent = vec![0; expected.len()];
                theirs.read_exact(&mut sent).await.expect("the driver sent less");
                assert_eq!(sent.escape_ascii().to_string(), expected.escape_ascii().to_string());
                theirs.write_all(&exchange.received.to_vec()).await.unwrap();
            }
            assert_eq!(theirs.read(&mut [0; 64]).await.unwrap(), 0, "the driver sent more");
        };
        let reporter = Reporter(Arc::new(|event| {
            if let Event::Prompt(prompt) = event {
                prompt.confirm();
            }
        }));
        let drivers = async {
            let link =
                Link::over(Box::new(ours), Device::Receiver, Duration::from_secs(30), Traffic::default());
            let dialects = Dialect::all(None).unwrap();
            let mut receiver = receiver::over(link, self.brief.receiver.protocol, &dialects).await.unwrap();
            let mut findings = Findings::new(&reporter);
            // A fault is one of the findings.
            let _ = check::run(&mut receiver, None, &self.brief, &mut findings).await;
            findings.into_list()
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        runtime.block_on(async { tokio::join!(instrument, drivers).1 })
    }
}

#[test]
fn a_controller_s_network_and_numbers_are_blanked() {
    let mut text = b"[MSG:Mode=STA:SSID=Lab 2:IP=10.1.2.3:MAC=24-0A]\r\n[IP:192.168.5.1]\r\nFIRMWARE_NAME:Marlin UUID:cede2a2f\nok".to_vec();
    scrub_text(&mut text);
    assert_eq!(
        String::from_utf8(text).unwrap(),
        "[MSG:Mode=STA:SSID=XXXXXXXXXXXXXXXXXXXXXXXXXXXX\r\n[IP:XXXXXXXXXXX]\r\nFIRMWARE_NAME:Marlin UUID:XXXXXXXX\nok"
    );
}
