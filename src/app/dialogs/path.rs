//! Asks for a path: with the desktop's dialog where there is one, and by typing where there is not.

use super::{Verdict, buttons};
use crate::app::App;
use crate::app::desk::Desk;
use crate::app::files::{FileRequest, Want};
use crate::app::widgets::{form, hint, warning};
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

    pub(super) fn show(&mut self, ui: &mut Ui) -> Verdict {
        if let Some((answer, waited)) = self
            .native
            .as_ref()
            .and_then(|native| Some((native.answer.try_recv().ok()?, native.opened.elapsed())))
        {
            (self.native, self.chosen) = (None, answer);
            match self.chosen {
                Some(_) => return Verdict::Accepted,
                None if waited > QUICKEST_CANCEL
                    && self.typed.is_empty() != matches!(self.request.want, Want::NewFile { .. }) =>
                {
                    return Verdict::Cancelled;
                }
                None => {}
            }
        }
        ui.heading(self.request.title);
        let kinds = if self.request.extensions.is_empty() {
            String::new()
        } else {
            format!(" (.{})", self.request.extensions.join(", ."))
        };
        hint(
            ui,
            &if self.native.is_some() {
                format!("Choose it in the desktop's dialog, or type its path{kinds}.")
            } else {
                format!("Type its path{kinds}.")
            },
        );
        let field = form::text(ui, "Path", "", &mut self.typed);
        let is_writing = matches!(self.request.want, Want::NewFile { .. });
        if field.changed() || self.is_new {
            self.exists = is_writing && self.path().exists();
        }
        if std::mem::take(&mut self.is_new) {
            field.request_focus();
        }
        if self.exists {
            warning(ui, "This file exists already.");
        }
        let hindrance = self.typed.trim().is_empty().then_some("Type a path.");
        match buttons(
            ui,
            if self.exists {
                "Replace"
            } else if is_writing {
                "Save"
            } else {
                "Open"
            },
            hindrance,
        ) {
            Verdict::Open
                if field.lost_focus()
                    && ui.input(|input| input.key_pressed(Key::Enter))
                    && hindrance.is_none() =>
            {
                Verdict::Accepted
            }
            verdict => verdict,
        }
    }

    pub(super) fn accept(self, app: &mut App) {
        let path = self.path();
        (self.request.then)(app, path);
    }
}
