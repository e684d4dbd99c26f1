//! Opens a serial port so that it behaves alike on Linux and on Windows.

use std::io;
use tokio_serial::{ErrorKind, SerialPort, SerialPortBuilderExt, SerialStream};

/// Other programs need this before COM10 and above, so users type it. The library adds its own.
const WINDOWS_DEVICE_PREFIX: &str = r"\\.\";

pub fn open(name: &str, baud: u32) -> io::Result<SerialStream> {
    let name = name.trim_start_matches(WINDOWS_DEVICE_PREFIX);
    let opened = tokio_serial::new(name, baud).open_native_async();
    let mut stream = opened.map_err(|cause| explained(name, cause))?;
    if cfg!(windows) {
        // Linux raises both lines itself, and many USB controllers stay silent until DTR is up. RTS
        // before DTR would reset an ESP32. A port that has neither line works without them.
        let _ = stream.write_data_terminal_ready(true);
        let _ = stream.write_request_to_send(true);
    }
    Ok(stream)
}

fn explained(name: &str, cause: tokio_serial::Error) -> io::Error {
    match cause.kind {
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => {
            io::Error::other(format!("{cause} (see the manual, Instruments, on permissions)"))
        }
        // The library gives a port that is in use the same kind of error as one that is not there.
        ErrorKind::NoDevice if cfg!(windows) && is_listed(name) => {
            io::Error::other("another program has this port open, such as a G-code sender or a terminal")
        }
        ErrorKind::NoDevice if cfg!(windows) => {
            io::Error::other("there is no such port; Device Manager lists them under Ports (COM & LPT)")
        }
        _ => cause.into(),
    }
}

fn is_listed(name: &str) -> bool {
    let ports = tokio_serial::available_ports().unwrap_or_default();
    ports.iter().any(|port| port.port_name.eq_ignore_ascii_case(name))
}
