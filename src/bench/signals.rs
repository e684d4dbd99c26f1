//! The signals by which a terminal or the system ends a program. Unheard, they would leave the gantry moving.

use std::io;

/// The shell's exit status for a program that Ctrl-C has ended.
const INTERRUPTED: i32 = 130;

#[derive(Clone, Copy, PartialEq)]
enum Signal {
    Interrupt,
    Termination,
}

#[cfg(unix)]
struct Listener {
    interrupt: tokio::signal::unix::Signal,
    terminate: tokio::signal::unix::Signal,
    hang_up: tokio::signal::unix::Signal,
}

#[cfg(unix)]
impl Listener {
    fn new() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self {
            interrupt: signal(SignalKind::interrupt())?,
            terminate: signal(SignalKind::terminate())?,
            hang_up: signal(SignalKind::hangup())?,
        })
    }
}

#[cfg(windows)]
struct Listener {
    interrupt: tokio::signal::windows::CtrlC,
    terminate: tokio::signal::windows::CtrlBreak,
    hang_up: tokio::signal::windows::CtrlClose,
}

#[cfg(windows)]
impl Listener {
    fn new() -> io::Result<Self> {
        use tokio::signal::windows::{ctrl_break, ctrl_c, ctrl_close};
        Ok(Self { interrupt: ctrl_c()?, terminate: ctrl_break()?, hang_up: ctrl_close()? })
    }
}

impl Listener {
    async fn next(&mut self) -> Signal {
        tokio::select! {
            _ = self.interrupt.recv() => Signal::Interrupt,
            _ = self.terminate.recv() => Signal::Termination,
            _ = self.hang_up.recv() => Signal::Termination,
        }
    }
}

/// Calls `quit` on the first signal. A Ctrl-C after that ends the program at once; a hang-up does not, since
/// one closing terminal can send two.
pub fn listen(quit: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let mut listener = runtime.block_on(async { Listener::new() })?;
    let wait = async move {
        listener.next().await;
        quit();
        while listener.next().await != Signal::Interrupt {}
        std::process::exit(INTERRUPTED);
    };
    std::thread::Builder::new().name("signals".into()).spawn(move || runtime.block_on(wait)).map(drop)
}
