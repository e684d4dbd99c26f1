//! Leaves a device fit for its next user, however its link ends: its panel unlocked and its link given back.

use super::Link;
use super::transport::{COURTESY, Transport, Wire};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::timeout;

/// The front panel, which an instrument locks when it gets a command.
#[derive(Clone, Copy, PartialEq)]
pub enum Panel {
    Local,
    Remote,
    /// It ignored the request to unlock, so it is not waited for again.
    OutOfReach,
}

impl Panel {
    pub fn lock(&mut self) {
        if *self == Self::Local {
            *self = Self::Remote;
        }
    }

    /// This is a courtesy. An instrument that refuses it has a key for it.
    async fn unlock(&mut self, transport: &mut dyn Transport) {
        if *self == Self::Remote {
            let is_answered = timeout(COURTESY, transport.go_to_local()).await.is_ok();
            *self = if is_answered { Self::Local } else { Self::OutOfReach };
        }
    }
}

/// What is left to close of a link that was dropped.
pub struct Remains {
    transport: Box<dyn Transport>,
    panel: Panel,
}

/// The end of a link, which comes once the link has been dropped.
pub struct Closing(JoinHandle<()>);

impl Closing {
    pub async fn wait(&mut self) {
        // A panic there has been printed already.
        let _ = (&mut self.0).await;
    }
}

impl Link {
    pub async fn go_to_local(&mut self) {
        self.panel.unlock(self.transport.as_mut()).await;
    }

    /// A fault or a Stop can drop a link anywhere, and a drop cannot wait. So a task does the closing.
    pub fn close_when_dropped(&mut self) -> Closing {
        let (closer, dropped) = oneshot::channel();
        self.closer = Some(closer);
        Closing(tokio::spawn(async move {
            if let Ok(Remains { mut transport, mut panel }) = dropped.await {
                panel.unlock(transport.as_mut()).await;
                // For a device that is gone, nothing more can be done.
                let _ = timeout(COURTESY, transport.close()).await;
            }
        }))
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if let Some(closer) = self.closer.take() {
            let nothing = Box::new(Wire::new(Box::new(tokio::io::empty())));
            let transport = std::mem::replace(&mut self.transport, nothing);
            // The task is gone only if the bench was killed.
            let _ = closer.send(Remains { transport, panel: self.panel });
        }
    }
}
