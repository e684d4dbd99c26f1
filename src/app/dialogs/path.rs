//! Asks for a path: with the desktop's dialog where there is one, and by typing where there is not.

use super::{Verdict, buttons};
use crate::app::App;
use crate::app::desk::Desk;
use crate::app::files::{Chosen, FileRequest, Want};
use crate::app::widgets::{form, hint, warning};
use crate::formats::project::Existing;
use eframe::egui::{Key, Ui};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

/// A desktop without a file dialog answers as if cancelled, but faster than a person can.
const QUICKEST_CANCEL: Duration = Duration::from_millis(700);

struct Native {
    answer: Receiver<Option<PathBuf>>,
    opened: Instant,
}

pub struct PathForm {
    request: FileRequest,
    native: Option<Native>,
    typed: String,
    chosen: Option<PathBuf>,
    exists: bool,
    is_new: bool,
}

fn ask_desktop(request: &FileRequest, desk: &Desk) -> Native {
    type Asking = std::pin::Pin<Box<dyn Future<Output = Option<rfd::FileHandle>> + Send>>;
    let mut dialog = rfd::AsyncFileDialog::new().set_title(request.title);
    if !request.extensions.is_empty() {
        dialog = dialog.add_filter(request.extensions.join(", "), request.extensions);
    }
    let asking: Asking = match &request.want {
        Want::NewFile { suggestion } => Box::pin(dialog.set_file_name(suggestion).save_file()),
        Want::Folder => Box::pin(dialog.pick_folder()),
        Want::File | Want::Typed => Box::pin(dialog.pick_file()),
    };
    let ((sender, answer), waker) = (channel(), desk.waker.clone());
    std::thread::spawn(move || {
        // The user may have typed a path meanwhile.
        let _ = sender.send(pollster::block_on(asking).map(|file| file.path().to_owned()));
        waker();
    });
    Native { answer, opened: Instant::now() }
}

impl PathForm {
    pub fn new(request: FileRequest, native_dialogs: bool, desk: &Desk) -> Self {
        let typed =
            if let Want::NewFile { suggestion } = &request.want { suggestion.clone() } else { String::new() };
        Self {
            native: (native_dialogs && request.want != Want::Typed).then(|| ask_desktop(&request, desk)),
            typed,
            chosen: None,
            exists: false,
            is_new: true,
            request,
        }
    }

    fn path(&self) -> PathBuf {
        let typed = self.typed.trim().trim_matches('"');
        let in_home = typed.strip_prefix("~/").zip(std::env::home_dir()).map(|(rest, home)| home.join(rest));
        let mut path = self.chosen.clone().or(in_home).unwrap_or_else(|| typed.into());
        if matches!(self.request.want, Want::NewFile { .. })
            && !self.request.extensions.contains(&&*crate::formats::extension(&path))
        {
            path.add_extension(self.request.extensions[0]);
        }
        std::path::absolute(&path).unwrap_or(path)
    }

    fn is_writing(&self) -> bool {
        matches!(self.request.want, Want::NewFile { .. })
    }

    /// What the desktop's dialog has settled, if anything.
    fn desktop_verdict(&mut self) -> Option<Verdict> {
        let native = self.native.as_ref()?;
        let answer = native.answer.try_recv().ok()?;
        let was_seen = native.opened.elapsed() > QUICKEST_CANCEL;
        self.native = None;
        let Some(picked) = answer else {
            let has_typed = !self.is_writing() && !self.typed.is_empty();
            return (was_seen && !has_typed).then_some(Verdict::Cancelled);
        };
        self.chosen = Some(picked.clone());
        self.exists = self.is_writing() && self.path().exists();
        // The desktop has asked about replacing that name, but not one with our extension added.
        if self.exists && self.path() != picked {
            self.typed = self.path().display().to_string();
            self.chosen = None;
            return None;
        }
        Some(Verdict::Accepted)
    }

    fn advice(&self) -> String {
        let how = if self.native.is_some() { "Choose it in the desktop's dialog, or type" } else { "Type" };
        if self.request.extensions.is_empty() {
            return format!("{how} its path.");
        }
        format!("{how} its path (.{}).", self.request.extensions.join(", ."))
    }

    pub(super) fn show(&mut self, ui: &mut Ui) -> Verdict {
        if let Some(verdict) = self.desktop_verdict() {
            return verdict;
        }
        ui.heading(self.request.title);
        hint(ui, &self.advice());
        let field = form::text(ui, "Path", "", &mut self.typed);
        if field.changed() || self.is_new {
            self.exists = self.is_writing() && self.path().exists();
        }
        if self.is_new {
            self.is_new = false;
            field.request_focus();
        }
        let mut accept = if self.is_writing() { "Save" } else { "Open" };
        if self.exists {
            warning(ui, "This file exists already.");
            accept = "Replace";
        }
        let hindrance = self.typed.trim().is_empty().then_some("Type a path.");
        let verdict = buttons(ui, accept, hindrance);
        // Replacing takes the button, so that a hasty Enter loses nothing.
        let is_entered = field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
        if verdict == Verdict::Open && is_entered && hindrance.is_none() && !self.exists {
            return Verdict::Accepted;
        }
        verdict
    }

    pub(super) fn accept(self, app: &mut App) {
        let path = self.path();
        let existing = if self.exists { Existing::Replace } else { Existing::Refuse };
        (self.request.then)(app, Chosen { path, existing });
    }
}
