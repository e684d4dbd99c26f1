//! The stage and its drivers against whole sessions with the real programs. See `tests/data/README.md`.

use super::*;
use crate::bench::setup::Address;
use crate::bench::simulation::Outlet;
use crate::model::Position;
use crate::model::remedy::Remedy;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};

/// What was sent and what came back. A reply of Moonraker's begins with its HTTP status.
type Exchanges = Arc<Mutex<VecDeque<(String, String)>>>;

fn next(exchanges: &Exchanges) -> (String, String) {
    exchanges.lock().unwrap().pop_front().expect("the driver sent more")
}

async fn play_moonraker(mut stream: DuplexStream, exchanges: &Exchanges) {
    let mut request = vec![0; 4096];
    let count = stream.read(&mut request).await.unwrap();
    let (head, body) = str::from_utf8(&request[..count]).unwrap().split_once("\r\n\r\n").unwrap();
    let (expected, reply) = next(exchanges);
    assert_eq!(format!("{} {body}", head.split_once(" HTTP/").unwrap().0).trim_end(), expected);
    let (status, body) = reply.split_once(' ').unwrap();
    stream.write_all(format!("HTTP/1.1 {status} Recorded\r\n\r\n{body}").as_bytes()).await.unwrap();
}

async fn play_grbl(mut stream: DuplexStream, exchanges: &Exchanges) {
    while let Ok(first) = stream.read_u8().await {
        let (expected, reply) = next(exchanges);
        let mut sent = vec![first; expected.len()];
        stream.read_exact(&mut sent[1..]).await.unwrap();
        assert_eq!(String::from_utf8_lossy(&sent), expected);
        stream.write_all(reply.as_bytes()).await.unwrap();
    }
}

struct Session {
    stage: Stage,
    setup: GantrySetup,
    exchanges: Exchanges,
}

impl Session {
    async fn replay(firmware: Firmware, name: &str, origin: Option<Position>) -> Self {
        tokio::time::pause();
        let path = crate::testing::data(&format!("gantries/{name}.json"));
        let exchanges: Exchanges =
            Arc::new(Mutex::new(serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()));
        let (outlet, mut clients) = tokio::sync::mpsc::channel(1);
        let script = exchanges.clone();
        tokio::spawn(async move {
            while let Some(stream) = clients.recv().await {
                match firmware {
                    Firmware::Klipper => play_moonraker(stream, &script).await,
                    _ => play_grbl(stream, &script).await,
                }
            }
        });
        let setup =
            GantrySetup { firmware, address: Address::Wired(Outlet(outlet)), ..GantrySetup::default() };
        let mut stage =
            Stage::new(None, watch::channel(None).1, Reporter(Arc::new(drop)), Traffic::default());
        stage.begin(&setup, &Workspace { board_origin: origin, ..Workspace::default() }).await.unwrap();
        Self { stage, setup, exchanges }
    }

    /// Closes the link, and opens another.
    async fn reconnect(&mut self) {
        self.stage.disconnect().await.unwrap();
        let workspace = self.stage.workspace.clone();
        self.stage.begin(&self.setup, &workspace).await.unwrap();
    }

    async fn finish(mut self) {
        self.stage.disconnect().await.unwrap();
        assert_eq!(*self.exchanges.lock().unwrap(), []);
    }
}

#[tokio::test]
async fn klipper_scans_from_high_up_is_put_back_and_keeps_its_count() {
    let mut session =
        Session::replay(Firmware::Klipper, "klipper", Some(Position::mm(50.0, 60.0, 0.0))).await;
    let stage = &mut session.stage;
    stage.set_tip_height(160.0 * MM).await.unwrap();
    stage.home().await.unwrap();
    stage.move_to(Position::mm(0.0, 0.0, 5.0)).await.unwrap();
    session.reconnect().await;
    assert_eq!(session.stage.movable, HomedAxes { xy: true, z: false });
    session.stage.move_to(Position::mm(0.0, 0.0, 8.0)).await.unwrap();
    session.finish().await;
}

#[tokio::test]
async fn klipper_s_overridden_homing_is_not_run_and_its_shutdown_is_named() {
    let mut session = Session::replay(Firmware::Klipper, "klipper-homing-override", None).await;
    let stage = &mut session.stage;
    let refusal = crate::model::Error::from(stage.home().await.unwrap_err());
    assert!(refusal.to_string().contains("[homing_override]"), "{refusal}");
    assert_eq!(refusal.remedies(), [Remedy::SetOrigin, Remedy::HomeOnEmptyBed]);
    stage.set_origin_here(20.0 * MM).await.unwrap();
    stage.move_to(Position::mm(-10.0, 5.0, 20.0)).await.unwrap();
    stage.gantry().unwrap().halt().await.unwrap();
    let refusal = stage.move_to(Position::mm(-5.0, 5.0, 20.0)).await.unwrap_err();
    assert!(refusal.to_string().contains("Shutdown due to webhooks request"), "{refusal}");
    session.finish().await;
}

#[tokio::test]
async fn grblhal_homes_moves_and_keeps_its_position_through_a_halt() {
    let mut session =
        Session::replay(Firmware::Grbl, "grblhal", Some(Position::mm(-50.0, -50.0, -40.0))).await;
    let stage = &mut session.stage;
    assert!(stage.is_locked && stage.facts.homes_z_first);
    stage.home().await.unwrap();
    stage.move_to(Position::mm(0.0, 0.0, 5.0)).await.unwrap();
    let halted = stage.gantry().unwrap().halt().await.unwrap();
    assert_eq!(halted.map(Position::key), Some(Position::mm(-50.0, -50.0, -35.0).key()));
    session.reconnect().await;
    session.stage.confirm_origin().unwrap();
    session.finish().await;
}
