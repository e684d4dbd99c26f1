//! A state's verdict and its checklist, as Findings and Will it pass both show them.

use super::{hint, primary, success};
use crate::analysis::emission::Verdict;
use crate::app::desk::{Command, Desk};
use crate::app::{remedies, theme};
use crate::jobs::studies::assessment::{Assessed, summary};
use crate::model::gap::Gap;
use crate::model::{Remedy, Warning};
use crate::report::sheet::{CHECKLIST, Fact, Summary};
use eframe::egui::{CollapsingHeader, Color32, Frame, Label, RichText, Ui};
use lucide_icons::Icon;

/// Good news that still has gaps is neither green nor a warning.
pub fn colour(ui: &Ui, assessed: &Assessed) -> Color32 {
    match assessed.verdict() {
        Some(Verdict::Pass) => theme::good(ui),
        Some(Verdict::Fail) => ui.visuals().error_fg_color,
        Some(Verdict::Unsure) if assessed.judgement.pending == 0 && !assessed.judgement.looks_good() => {
            ui.visuals().warn_fg_color
        }
        Some(Verdict::Unsure) | None => ui.visuals().strong_text_color(),
    }
}

pub fn headline(ui: &mut Ui, assessed: &Assessed, size: f32) {
    ui.add(Label::new(RichText::new(assessed.headline()).size(size).color(colour(ui, assessed))).wrap());
    hint(ui, &format!("{}. {}.", assessed.state_name, assessed.scope()));
}

/// The facts that the headline has not given.
pub fn other_facts(summary: &Summary) -> Vec<Fact> {
    let is_given =
        |fact: &&Fact| [summary::VERDICT, summary::STATE, summary::SCOPE].contains(&fact.label.as_str());
    summary.facts.iter().filter(|fact| !is_given(fact)).cloned().collect()
}

/// What to do next: after a fail to check a fix, and else to settle the ranges and close the gaps.
pub fn next_steps(ui: &mut Ui, desk: &mut Desk, assessed: &Assessed) {
    let judgement = &assessed.judgement;
    if judgement.lines.iter().any(|line| line.level().is_some()) {
        super::construction::ask(ui, desk);
    }
    let has_failed = assessed.verdict() == Some(Verdict::Fail);
    if has_failed && primary(ui, Icon::Wrench, "Check a fix…", None) {
        desk.commands.push(Command::Remedy(Remedy::CheckFix));
    }
    if let Some(Warning { text, remedy }) = assessed.advice() {
        ui.add(Label::new(text).wrap());
        remedies::leading_button(ui, desk, remedy);
    }
    if judgement.gaps.is_empty() || judgement.pending > 0 {
        return;
    }
    let open = judgement.open_gaps().count();
    let title = if open == 0 { "What you have vouched for".into() } else { format!("{CHECKLIST} ({open})") };
    // After a fail they can wait, unless the fail itself may be that of an earlier state.
    let asks = judgement.open_gaps().any(|gap| gap.remedy == Some(Remedy::SplitState));
    let header = CollapsingHeader::new(title).id_salt(("checklist", has_failed, asks, open == 0));
    header.default_open(asks || (!has_failed && open > 0)).show_unindented(ui, |ui| {
        for (index, gap) in judgement.gaps.iter().enumerate() {
            ui.push_id(index, |ui| item(ui, desk, gap));
        }
    });
}

fn item(ui: &mut Ui, desk: &mut Desk, gap: &Gap) {
    let state = desk.state();
    Frame::group(ui.style()).inner_margin(6).show(ui, |ui| {
        ui.set_width(ui.available_width());
        let is_own_word =
            desk.document.board.states.get(state).is_some_and(|state| state.vouched.contains(&gap.kind));
        if gap.is_vouched && !is_own_word {
            return success(ui, &format!("{} Vouched for before the fix.", gap.finding));
        }
        ui.add(Label::new(&gap.finding).wrap());
        ui.horizontal_wrapped(|ui| {
            remedies::button(ui, desk, gap.remedy.filter(|_| !gap.is_vouched));
            let mut is_vouched = is_own_word;
            let tip = "Your word closes this gap. The report says that you gave it.";
            if ui.checkbox(&mut is_vouched, gap.kind.vouching()).on_hover_text(tip).changed()
                && let Some(state) = desk.document.board.states.get_mut(state)
            {
                state.vouched.retain(|kind| *kind != gap.kind);
                state.vouched.extend(is_vouched.then_some(gap.kind));
            }
        });
    });
}

/// The warnings, but for the advice that [`next_steps`] has shown.
pub fn other_warnings(ui: &mut Ui, desk: &mut Desk, assessed: &Assessed, summary: &Summary) {
    let mut warnings = summary.warnings.clone();
    warnings.retain(|warning| Some(warning) != assessed.advice().as_ref());
    remedies::warnings(ui, desk, &warnings);
}
