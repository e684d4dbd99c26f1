//! What the live spectrum has seen.

use crate::bench::messages::Spectra;
use crate::bench::plan::Frequencies;
use crate::bench::setup::{ReceiverSetup, Setup};

pub struct LiveSpectrum {
    receiver: ReceiverSetup,
    frequencies: Frequencies,
    /// Until the bench has begun these sweeps, what it reports is of those before.
    pub has_begun: bool,
    pub freqs_hz: Vec<f64>,
    pub now_v: Vec<f64>,
    pub held_v: Vec<f64>,
    pub is_overloaded: bool,
}

impl LiveSpectrum {
    pub fn new(setup: &Setup) -> Self {
        Self {
            receiver: setup.receiver.clone(),
            frequencies: setup.scan.frequencies.clone(),
            has_begun: false,
            freqs_hz: Vec::new(),
            now_v: Vec::new(),
            held_v: Vec::new(),
            is_overloaded: false,
        }
    }

    pub fn is_of(&self, setup: &Setup) -> bool {
        self.receiver == setup.receiver && self.frequencies == setup.scan.frequencies
    }

    /// The outputs of a three-axis probe count together.
    pub fn take(&mut self, spectra: Spectra) {
        let total_v =
            |bin: usize| spectra.inputs.iter().map(|input| input[bin].norm_sqr()).sum::<f64>().sqrt();
        self.now_v = (0..spectra.freqs_hz.len()).map(total_v).collect();
        self.held_v.resize(self.now_v.len(), 0.0);
        for (held_v, now_v) in self.held_v.iter_mut().zip(&self.now_v) {
            *held_v = held_v.max(*now_v);
        }
        self.freqs_hz = spectra.freqs_hz;
        self.is_overloaded = false;
    }

    /// The bin that is strongest now.
    pub fn peak(&self) -> Option<usize> {
        (0..self.now_v.len()).max_by(|&a, &b| self.now_v[a].total_cmp(&self.now_v[b]))
    }
}
