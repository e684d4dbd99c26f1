//! Resource strings, and each transport against bytes written out from its specification.

use super::resource::{Port, UsbName};
use super::*;
use proptest::prelude::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};

fn tcp(host: &str, port: u16) -> Port {
    Port::Tcp { host: host.into(), port }
}

#[test]
fn visa_resource_strings_are_read_in_every_usual_form() {
    let vxi11 =
        |host: &str, port, device: &str| Resource::Vxi11 { host: host.into(), port, device: device.into() };
    let serial = Port::Serial { name: "/dev/ttyUSB0".into(), baud: 115_200 };
    let usb = UsbName { vendor: 0x1AB1, product: 0x0960, serial: Some("DSA8A1".into()), interface: None };
    let cases = [
        ("TCPIP0::10.0.0.7::inst0::INSTR", vxi11("10.0.0.7", None, "inst0")),
        (" tcpip::analyser.example ", vxi11("analyser.example", None, "inst0")),
        ("TCPIP::10.0.0.7,618::INSTR", vxi11("10.0.0.7", Some(618), "inst0")),
        ("TCPIP::10.0.0.7::gpib0,18::INSTR", vxi11("10.0.0.7", None, "gpib0,18")),
        (
            "TCPIP::[fe80::1]::hislip0::INSTR",
            Resource::Hislip { port: tcp("fe80::1", 4880), device: "hislip0".into() },
        ),
        (
            "TCPIP::a::hislip1,4881::INSTR",
            Resource::Hislip { port: tcp("a", 4881), device: "hislip1".into() },
        ),
        ("TCPIP0::10.0.0.7::5555::SOCKET", Resource::Raw(tcp("10.0.0.7", 5555))),
        ("VICP::scope::INSTR", Resource::Vicp(tcp("scope", 1861))),
        ("ASRL/dev/ttyUSB0::INSTR", Resource::Raw(serial.clone())),
        ("USB0::0x1AB1::0x0960::DSA8A1::INSTR", Resource::Usb(usb.clone())),
        ("USB::6833::2400::DSA8A1::0::INSTR", Resource::Usb(UsbName { interface: Some(0), ..usb.clone() })),
        ("USB::0x1ab1::0x960::INSTR", Resource::Usb(UsbName { serial: None, ..usb.clone() })),
        ("PRLGX-ASRL::/dev/ttyUSB0::18::INSTR", Resource::Gpib { adapter: serial, address: 18 }),
        ("PRLGX-TCPIP0::adapter::7::INSTR", Resource::Gpib { adapter: tcp("adapter", 1234), address: 7 }),
    ];
    for (text, resource) in cases {
        assert_eq!(text.parse(), Ok(resource), "{text}");
    }
    assert_eq!(usb.to_string().parse(), Ok(Resource::Usb(usb)));
    let wrong = [
        "TCPIP::::INSTR",
        "TCPIP::a::5025",
        "TCPIP::a::99999::SOCKET",
        "PRLGX-TCPIP::a::31::INSTR",
        "PXI0::1::INSTR",
        "ASRL::INSTR",
    ];
    for text in wrong {
        assert!(text.parse::<Resource>().unwrap_err().contains("not a VISA resource string"), "{text}");
    }
    assert!("GPIB0::18::INSTR".parse::<Resource>().unwrap_err().contains("PRLGX-ASRL::PORT::18::INSTR"));
}

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

async fn expect(device: &mut DuplexStream, bytes: &[u8]) {
    let mut sent = vec![0; bytes.len()];
    device.read_exact(&mut sent).await.unwrap();
    assert_eq!(sent, bytes);
}

#[tokio::test]
async fn the_port_mapper_is_asked_for_the_core_channel() {
    for (port, answer) in [(618, Some(618)), (0, None)] {
        let (ours, mut device) = tokio::io::duplex(256);
        device.write_all(&words(&[0x8000_001C, 1, 1, 0, 0, 0, 0, port])).await.unwrap();
        assert_eq!(vxi11::core_port(Box::new(ours)).await.ok(), answer);
        expect(&mut device, &words(&[0x8000_0038, 1, 0, 2, 100_000, 2, 3, 0, 0, 0, 0, 0x0006_07AF, 1, 6, 0]))
            .await;
    }
}

fn hislip_message(kind: u8, control: u8, parameter: u32, payload: &[u8]) -> Vec<u8> {
    [&[b'H', b'S', kind, control][..], &words(&[parameter, 0, payload.len() as u32]), payload].concat()
}

#[tokio::test]
async fn hislip_drops_an_old_reply_ends_a_line_at_the_message_s_end_and_says_that_it_was_delivered() {
    let (data, mut device) = tokio::io::duplex(256);
    let (control, mut device_control) = tokio::io::duplex(256);
    let replies = [
        (1, 0x0100_0009, &b""[..]),
        (7, 0xFFFF_FEFE, b"old\n"),
        (6, 0xFFFF_FF00, b"ne"),
        (7, 0xFFFF_FF00, b"w"),
    ];
    for (kind, parameter, payload) in replies {
        device.write_all(&hislip_message(kind, 0, parameter, payload)).await.unwrap();
    }
    device_control
        .write_all(&[hislip_message(18, 0, 0, b""), hislip_message(16, 0, 0, &words(&[0, 1024]))].concat())
        .await
        .unwrap();
    let second = async { Ok(Box::new(control) as Box<dyn transport::Stream>) };
    let hislip = hislip::Hislip::open(Box::new(data), second, "hislip0").await.unwrap();
    let mut link =
        Link::with(Box::new(hislip), Device::Receiver, Duration::from_secs(60), Traffic::default());
    link.send_line("A?").await.unwrap();
    assert_eq!(link.read_line(link.deadline(0.0)).await.unwrap(), "new");
    link.send_line("B").await.unwrap();
    expect(&mut device, &hislip_message(0, 0, 0x0100_6E73, b"hislip0")).await;
    expect(&mut device, &hislip_message(7, 0, 0xFFFF_FF00, b"A?\n")).await;
    expect(&mut device, &hislip_message(7, 1, 0xFFFF_FF02, b"B\n")).await;
    expect(&mut device_control, &hislip_message(17, 0, 9, b"")).await;
}

#[tokio::test]
async fn a_gpib_adapter_gets_its_special_characters_escaped() {
    let (ours, mut adapter) = tokio::io::duplex(512);
    let version = b"AR488 GPIB controller, ver. 0.51\r\n";
    adapter.write_all(&[b"-3.1e+01\n", &version[..], version, b"1\r\n"].concat()).await.unwrap();
    let host = async {
        let mut gpib = prologix::Prologix::open(Box::new(ours), 18).await.unwrap();
        gpib.write(b"++X 1e+9\n").await.unwrap();
    };
    let device = async {
        expect(&mut adapter, b"++ver\n++ver real\n++mode\n").await;
        expect(&mut adapter, b"++mode 1\n++auto 0\n++eoi 1\n++eos 3\n++eot_enable 0\n++ver\n").await;
        adapter.write_all(version).await.unwrap();
        expect(&mut adapter, b"++read_tmo_ms 3000\n++addr 18\n\x1b+\x1b+X 1e\x1b+9\x1b\n\n").await;
    };
    tokio::join!(host, device);
}

#[tokio::test(start_paused = true)]
async fn a_hislip_server_may_refuse_or_ignore_all_but_the_data() {
    for refusal in [hislip_message(3, 1, 0, b"unrecognised message type"), Vec::new()] {
        let (data, mut device) = tokio::io::duplex(256);
        let (control, mut device_control) = tokio::io::duplex(256);
        let replies = [hislip_message(1, 0, 0x0100_0009, b""), hislip_message(7, 0, 0xFFFF_FF00, b"yes\n")];
        device.write_all(&replies.concat()).await.unwrap();
        device_control.write_all(&[hislip_message(18, 0, 0, b""), refusal.repeat(3)].concat()).await.unwrap();
        let second = async { Ok(Box::new(control) as Box<dyn transport::Stream>) };
        let hislip = hislip::Hislip::open(Box::new(data), second, "hislip0").await.unwrap();
        let mut link =
            Link::with(Box::new(hislip), Device::Receiver, Duration::from_secs(5), Traffic::default());
        assert_eq!(link.clear().await.unwrap(), Clear::Unavailable);
        link.send_line("A?").await.unwrap();
        link.go_to_local().await;
        assert_eq!(link.read_line(link.deadline(0.0)).await.unwrap(), "yes");
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(200))]

    #[test]
    fn no_text_makes_the_resource_reader_panic(text in "(TCPIP|USB|ASRL|PRLGX-ASRL|µ)?0?(::|\\[|\\]|,|0x|7|é|INSTR|hislip){0,9}") {
        if let Ok(resource) = text.parse::<Resource>() {
            prop_assert_ne!(resource.place(), Some(""));
        }
    }

    #[test]
    fn a_peer_that_talks_nonsense_and_leaves_is_an_error(start in 0..3usize, noise in prop::collection::vec(0..3u8, 0..80)) {
        let starts: [&[u8]; 3] = [b"", b"HS\x01", b"\x80\0\0\x20\0\0\0\x01\0\0\0\x01"];
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        let peer = || async {
            let (ours, mut theirs) = tokio::io::duplex(4096);
            theirs.write_all(&[starts[start], &noise].concat()).await?;
            theirs.shutdown().await?;
            // It stays open for what is sent to it.
            tokio::spawn(async move { tokio::io::copy(&mut theirs, &mut tokio::io::sink()).await });
            io::Result::Ok(Box::new(ours) as Box<dyn transport::Stream>)
        };
        runtime.block_on(async {
            let mut transports: Vec<Box<dyn Transport>> = vec![Box::new(vicp::Vicp::new(peer().await.unwrap()))];
            if let Ok(vxi11) = vxi11::Vxi11::open(peer().await.unwrap(), "inst0").await {
                transports.push(Box::new(vxi11));
            }
            assert!(hislip::Hislip::open(peer().await.unwrap(), peer(), "hislip0").await.is_err());
            for transport in transports {
                let mut link = Link::with(transport, Device::Receiver, Duration::from_secs(60), Traffic::default());
                assert!(link.read_block(link.deadline(0.0)).await.unwrap_err().broken_link().is_some());
            }
        });
    }
}
