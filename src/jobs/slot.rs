//! One piece of background work at a time, in which the newest request wins.

use crate::model::{Error, Progress, Result};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Instant;

/// Tells the window that there is something new to draw.
pub type Waker = Arc<dyn Fn() + Send + Sync>;

enum Message<T> {
    Interim(T),
    Done(Result<T>),
}

/// What a job sees of its slot.
pub struct Job<T> {
    pub progress: Progress,
    sender: Sender<Message<T>>,
    waker: Waker,
}

impl<T> Job<T> {
    /// Shows a result that a better one will follow.
    pub fn publish(&self, interim: T) {
        self.send(Message::Interim(interim));
    }

    fn send(&self, message: Message<T>) {
        // The slot may be gone.
        let _ = self.sender.send(message);
        (self.waker)();
    }
}

/// A bug in a solver must not take the window, and with it a running scan.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(Error::invalid(
            "this stopped on an internal error; please report it with the file that caused it",
        ))
    })
}

type Work<T> = Box<dyn FnOnce(&Job<T>) -> Result<T> + Send>;

struct Running<K, T> {
    key: K,
    progress: Progress,
    began: Instant,
    messages: Receiver<Message<T>>,
}

pub struct Finished<K, T> {
    /// What it was worked out from.
    pub key: K,
    pub result: Result<T>,
}

pub struct Slot<K, T> {
    waker: Waker,
    /// The last key asked for.
    wanted: Option<K>,
    waiting: Option<Work<T>>,
    running: Option<Running<K, T>>,
    finished: Option<Finished<K, T>>,
}

impl<K: Clone + PartialEq, T: Send + 'static> Slot<K, T> {
    pub fn new(waker: &Waker) -> Self {
        Self { waker: waker.clone(), wanted: None, waiting: None, running: None, finished: None }
    }

    pub fn wants(&self, key: &K) -> bool {
        self.wanted.as_ref() == Some(key)
    }

    /// Cancels what is running, and starts this once it has stopped.
    pub fn start(&mut self, key: K, work: impl FnOnce(&Job<T>) -> Result<T> + Send + 'static) {
        self.cancel();
        self.queue(key, work);
    }

    /// Lets what is running finish first, as a view of a growing scan must.
    pub fn queue(&mut self, key: K, work: impl FnOnce(&Job<T>) -> Result<T> + Send + 'static) {
        self.wanted = Some(key);
        self.waiting = Some(Box::new(work));
        self.poll();
    }

    pub fn cancel(&mut self) {
        self.waiting = None;
        if let Some(running) = &self.running {
            running.progress.cancel();
        }
    }

    /// Takes in results. Returns whether a job ended with one.
    pub fn poll(&mut self) -> bool {
        let mut ended = false;
        while let Some(running) = &self.running
            && let Ok(message) = running.messages.try_recv()
        {
            let key = running.key.clone();
            match message {
                Message::Interim(value) => self.finished = Some(Finished { key, result: Ok(value) }),
                Message::Done(Err(Error::Cancelled)) if self.waiting.is_some() => self.running = None,
                Message::Done(result) => {
                    self.running = None;
                    self.finished = Some(Finished { key, result });
                    ended = true;
                }
            }
        }
        if let (None, Some(key)) = (&self.running, &self.wanted)
            && let Some(work) = self.waiting.take()
        {
            let (sender, messages) = channel();
            let job = Job { progress: Progress::default(), sender, waker: self.waker.clone() };
            self.running = Some(Running {
                key: key.clone(),
                progress: job.progress.clone(),
                began: Instant::now(),
                messages,
            });
            std::thread::spawn(move || job.send(Message::Done(guarded(|| work(&job)))));
        }
        ended
    }

    /// The fraction done, while something runs.
    pub fn progress(&self) -> Option<f32> {
        self.running.as_ref().map(|running| running.progress.fraction())
    }

    /// Known once a job has run long enough to show its pace.
    pub fn seconds_left(&self) -> Option<f64> {
        let running = self.running.as_ref()?;
        let spent_s = running.began.elapsed().as_secs_f64();
        let fraction = f64::from(running.progress.fraction());
        (spent_s > 3.0 && fraction > 0.005).then(|| spent_s * (1.0 - fraction).max(0.0) / fraction)
    }

    pub fn finished(&self) -> Option<&Finished<K, T>> {
        self.finished.as_ref()
    }

    pub fn value(&self) -> Option<&T> {
        self.finished.as_ref()?.result.as_ref().ok()
    }

    pub fn error(&self) -> Option<&Error> {
        self.finished.as_ref()?.result.as_ref().err()
    }
}

impl<K, T> Drop for Slot<K, T> {
    fn drop(&mut self) {
        if let Some(running) = &self.running {
            running.progress.cancel();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settle<T: Send + 'static>(slot: &mut Slot<u32, T>) {
        while slot.progress().is_some() {
            slot.poll();
            std::thread::yield_now();
        }
    }

    #[test]
    fn the_newest_request_wins_and_a_panic_is_an_error() {
        let mut slot = Slot::new(&(Arc::new(|| {}) as Waker));
        for key in 1..4 {
            slot.start(key, |job| {
                loop {
                    job.progress.check()?
                }
            });
        }
        slot.start(4, |_| Ok("newest"));
        settle(&mut slot);
        assert_eq!((slot.finished().unwrap().key, slot.value()), (4, Some(&"newest")));
        slot.start(5, |_| panic!("a bug"));
        settle(&mut slot);
        assert!(slot.error().unwrap().to_string().contains("internal error"));
    }
}
