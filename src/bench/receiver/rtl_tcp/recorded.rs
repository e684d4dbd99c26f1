//! Plays back a session with the real `rtl_tcp`, whose dongle took 2 ms for each USB transfer.

use super::*;
use crate::bench::traffic::Traffic;
use crate::testing::{data, from_hex};
use serde::Deserialize;
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};

/// Of the stream, only its kind and its length in bytes are kept.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Run {
    Samples(usize),
    Counter(usize),
}

#[derive(Deserialize)]
struct Exchange {
    sent: String,
    then: Vec<Run>,
}

#[derive(Deserialize)]
struct Recording {
    greeting: String,
    exchanges: Vec<Exchange>,
}

/// Each byte of a sample tells how many counters came before it.
async fn play(mut client: DuplexStream, recording: &Recording) {
    client.write_all(&from_hex(&recording.greeting)).await.unwrap();
    let mut marks = 0;
    let mut count = 0u8;
    let mut is_counting = false;
    for exchange in &recording.exchanges {
        let mut sent = vec![0; exchange.sent.len() / 2];
        client.read_exact(&mut sent).await.expect("the driver sent less");
        assert_eq!(sent, from_hex(&exchange.sent));
        for run in &exchange.then {
            let bytes = match *run {
                Run::Samples(length) => {
                    marks += u8::from(is_counting);
                    vec![marks; length]
                }
                Run::Counter(length) => {
                    let bytes = (0..length).map(|index| count.wrapping_add(index as u8)).collect();
                    count = count.wrapping_add(length as u8);
                    bytes
                }
            };
            is_counting = matches!(run, Run::Counter(_));
            client.write_all(&bytes).await.unwrap();
        }
    }
    assert_eq!(client.read(&mut [0]).await.unwrap(), 0, "the driver sent more");
}

#[tokio::test]
async fn no_sample_is_taken_from_before_the_real_server_had_carried_a_request_out() {
    let text = std::fs::read_to_string(data("servers/rtl_tcp.json")).unwrap();
    let recording: Recording = serde_json::from_str(&text).unwrap();
    let (ours, theirs) = tokio::io::duplex(1 << 24);
    let driver = async {
        let link = Link::over(Box::new(ours), Device::Receiver, Duration::from_secs(60), Traffic::default());
        let mut sdr = RtlSdr::connect(link).await.unwrap();
        assert_eq!(sdr.identity.text, "RTL-SDR with an R820T tuner");
        sdr.prepare(&ReceiverSetup { attenuation_db: 20.0, ..ReceiverSetup::default() }).await.unwrap();
        sdr.tune_and_verify(Span::around(400e6, 200e3, 101)).await.unwrap();
        // The trial of the test mode made the first mark, and the set-up the second.
        for marks in 3..=5 {
            sdr.trigger().await.unwrap();
            assert!(
                sdr.samples
                    .iter()
                    .all(|sample| (sample.re * MID_CODE + MID_CODE).round() == f64::from(marks))
            );
        }
    };
    tokio::join!(play(theirs, &recording), driver);
}
