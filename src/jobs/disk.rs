//! A thread that does the window's file work in order, so that the window never waits on a disk.

use super::slot::{Waker, guarded};
use crate::model::Result;
use std::sync::mpsc::{Receiver, Sender, channel};

type Errand<R> = Box<dyn FnOnce() -> Result<R> + Send>;

/// Dropping it waits for the errands that are left, so that no edit is lost on closing.
pub struct Disk<R> {
    errands: Option<Sender<Errand<R>>>,
    replies: Receiver<Result<R>>,
    thread: Option<std::thread::JoinHandle<()>>,
    pending: usize,
}

impl<R: Send + 'static> Disk<R> {
    pub fn start(waker: Waker) -> Self {
        let ((errands, queue), (answers, replies)) = (channel::<Errand<R>>(), channel());
        let thread = std::thread::spawn(move || {
            for errand in queue {
                let _ = answers.send(guarded(errand));
                waker();
            }
        });
        Self { errands: Some(errands), replies, thread: Some(thread), pending: 0 }
    }

    pub fn run(&mut self, errand: impl FnOnce() -> Result<R> + Send + 'static) {
        self.pending +=
            usize::from(self.errands.as_ref().is_some_and(|errands| errands.send(Box::new(errand)).is_ok()));
    }

    pub fn reply(&mut self) -> Option<Result<R>> {
        self.replies.try_recv().ok().inspect(|_| self.pending -= 1)
    }

    pub fn is_busy(&self) -> bool {
        self.pending > 0
    }
}

impl<R> Drop for Disk<R> {
    fn drop(&mut self) {
        self.errands = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
