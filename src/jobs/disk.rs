//! A thread that does the window's file work in order, so that the window never waits on a disk.

use super::slot::{Waker, guarded};
use crate::model::Result;
use std::sync::mpsc::{Receiver, Sender, channel};

type Work<R> = Box<dyn FnOnce() -> Result<R> + Send>;

/// Dropping it waits for the work that is left, so that no edit is lost on closing.
pub struct Disk<R> {
    sender: Option<Sender<Work<R>>>,
    replies: Receiver<Result<R>>,
    thread: Option<std::thread::JoinHandle<()>>,
    pending: usize,
}

impl<R: Send + 'static> Disk<R> {
    pub fn start(waker: Waker) -> Self {
        let (sender, queue) = channel::<Work<R>>();
        let (answers, replies) = channel();
        let thread = std::thread::spawn(move || {
            for work in queue {
                // The window may have closed.
                let _ = answers.send(guarded(work));
                waker();
            }
        });
        Self { sender: Some(sender), replies, thread: Some(thread), pending: 0 }
    }

    pub fn run(&mut self, work: impl FnOnce() -> Result<R> + Send + 'static) {
        if let Some(sender) = &self.sender
            && sender.send(Box::new(work)).is_ok()
        {
            self.pending += 1;
        }
    }

    pub fn reply(&mut self) -> Option<Result<R>> {
        let reply = self.replies.try_recv().ok()?;
        self.pending -= 1;
        Some(reply)
    }

    pub fn is_busy(&self) -> bool {
        self.pending > 0
    }
}

impl<R> Drop for Disk<R> {
    fn drop(&mut self) {
        self.sender = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
