//! Plays back what other people's servers said to nearscan. The link must say what they were seen to accept.

use super::*;
use crate::testing::{data, from_hex};
use serde::Deserialize;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Step {
    Send(String),
    Reply(String),
    GoToLocal,
}

#[derive(Deserialize)]
struct Recording {
    resource: String,
    steps: Vec<Step>,
    /// For each connection, what was sent and what came back, in hexadecimal.
    connections: Vec<Vec<[String; 2]>>,
}

async fn play(mut stream: TcpStream, exchanges: Vec<[String; 2]>) {
    for [sent, received] in exchanges {
        let expected = from_hex(&sent);
        let mut bytes = vec![0; expected.len()];
        stream.read_exact(&mut bytes).await.expect("the link sent less");
        assert_eq!(bytes, expected);
        stream.write_all(&from_hex(&received)).await.unwrap();
    }
    assert_eq!(stream.read(&mut [0]).await.unwrap(), 0, "the link sent more");
}

async fn replay(name: &str) {
    let text = std::fs::read_to_string(data("servers").join(name)).unwrap();
    let Recording { resource, steps, connections } = serde_json::from_str(&text).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = Address::Visa(resource.replace("PORT", &listener.local_addr().unwrap().port().to_string()));
    let server = tokio::spawn(async move {
        let mut players = tokio::task::JoinSet::new();
        for exchanges in connections {
            players.spawn(play(listener.accept().await.unwrap().0, exchanges));
        }
        players.join_all().await;
    });
    let mut link = Link::open(&address, Device::Receiver, 60.0, Traffic::default()).await.unwrap();
    let mut closing = link.close_when_dropped();
    link.clear_leftovers().await.unwrap();
    for step in steps {
        match step {
            Step::Send(line) => link.send_line(&line).await.unwrap(),
            Step::Reply(line) => assert_eq!(link.read_line(link.deadline(0.0)).await.unwrap(), line),
            Step::GoToLocal => link.go_to_local().await,
        }
    }
    drop(link);
    closing.wait().await;
    server.await.unwrap();
}

#[tokio::test]
async fn python_vxi11_server_refuses_a_clear_and_gets_its_link_back() {
    replay("python-vxi11-server.json").await;
}

#[tokio::test]
async fn hislip_server_ignores_local_control() {
    replay("hislip-server.json").await;
}
