//! The simulated oscilloscopes: what each calls its settings, and how each was left.

use crate::sim::habits::Knob::{self, *};
use crate::sim::panel::{Control, choice, number, switch, words};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ScopeModel {
    Rigol,
    RigolDs1000z,
    RigolDho,
    Siglent,
    SiglentHd,
    SiglentLegacy,
    Keysight,
    Tektronix,
    Lecroy,
}
use ScopeModel::*;

pub struct Specification {
    pub identity: &'static str,
    /// With two channels on.
    pub top_rate_hz: f64,
    pub bandwidth_hz: f64,
    pub divisions: f64,
    pub has_twelve_bits: bool,
}

impl ScopeModel {
    pub fn is_rigol(self) -> bool {
        matches!(self, Rigol | RigolDs1000z | RigolDho)
    }

    pub fn specification(self) -> Specification {
        let usual = |identity, top_rate_hz, bandwidth_hz| Specification {
            identity,
            top_rate_hz,
            bandwidth_hz,
            divisions: 10.0,
            has_twelve_bits: matches!(self, RigolDho | SiglentHd | Tektronix),
        };
        match self {
            Rigol => usual("RIGOL TECHNOLOGIES,MSO5354,simulated,00.01.03", 4e9, 350e6),
            RigolDs1000z => Specification {
                divisions: 12.0,
                ..usual("RIGOL TECHNOLOGIES,DS1202Z-E,simulated,00.06.02", 5e8, 210e6)
            },
            RigolDho => usual("RIGOL TECHNOLOGIES,DHO924,simulated,00.01.02", 625e6, 250e6),
            Siglent => usual("Siglent Technologies,SDS2354X Plus,simulated,1.5.2", 1e9, 350e6),
            SiglentHd => usual("Siglent Technologies,SDS2354X HD,simulated,1.2.3", 1e9, 350e6),
            SiglentLegacy => Specification {
                divisions: 14.0,
                ..usual("Siglent Technologies,SDS1202X-E,simulated,1.3.27", 5e8, 210e6)
            },
            Keysight => usual("KEYSIGHT TECHNOLOGIES,DSO-X 3104T,simulated,07.30", 5e9, 2.45e9),
            Tektronix => usual("TEKTRONIX,MSO54,simulated,FV:1.34", 6.25e9, 1e9),
            Lecroy => usual("*IDN LECROY,WP760ZI,simulated,5.9.0", 5e9, 1e9),
        }
    }

    /// `None` for a number that it refuses.
    pub fn limit(self, knob: Knob, value: f64) -> Option<f64> {
        let leading_digit = value / 10f64.powf(value.log10().floor());
        match (knob, self) {
            (Scale, _) => Some(value.clamp(5e-4, 10.0)),
            (Timebase, _) => Some(value.clamp(1e-9, 10.0)),
            (Depth, RigolDs1000z) => (leading_digit == 6.0).then_some(value),
            (Depth, SiglentLegacy) => (leading_digit == 7.0).then_some(value),
            (Depth, _) => (leading_digit == 1.0).then_some(value),
            _ => Some(value),
        }
    }

    pub fn controls(self) -> Vec<Control> {
        match self {
            Rigol | RigolDs1000z | RigolDho | Keysight => {
                [numbered_channels(), self.rigol_or_keysight()].concat()
            }
            Siglent | SiglentHd => [numbered_channels(), siglent()].concat(),
            SiglentLegacy | Lecroy => self.lettered_channels(),
            Tektronix => tektronix(),
        }
    }

    fn rigol_or_keysight(self) -> Vec<Control> {
        let mut controls = vec![
            words("TIMebase:MODE", TimebaseMode, "ROLL|MAIN|XY"),
            choice("WAVeform:FORMat", Format, "ASCii|BYTE|WORD"),
        ];
        if self == Keysight {
            controls.push(switch("CHANnel:BWLimit", BandwidthLimit, "1", "0"));
            controls.push(words("CHANnel:IMPedance", Impedance, "ONEMeg|FIFTy"));
        } else {
            controls.push(words("CHANnel:BWLimit", BandwidthLimit, "20M|OFF"));
            controls.push(number(
                "ACQuire:MDEPth",
                Depth,
                if self == RigolDs1000z { "6000" } else { "10000" },
                "",
            ));
        }
        controls
    }

    fn lettered_channels(self) -> Vec<Control> {
        let mut controls = vec![
            number("TDIV|TIME_DIV", Timebase, "0.001", ""),
            number("C:VDIV|VOLT_DIV", Scale, "1", ""),
            number("C:ATTN|ATTENUATION", ProbeRatio, "10", "1"),
            number("C:OFST|OFFSET", Offset, "0.5", "0"),
            // These two have commands of another shape.
            switch("", BandwidthLimit, "1", "0"),
            number("", TransferInterval, "4", "1"),
        ];
        controls.extend(if self == Lecroy {
            [
                words("C:CPL|COUPLING", Impedance, "D1M|D50|A1M|GND"),
                number("MSIZ|MEMORY_SIZE", Depth, "1000", ""),
                switch("", Inversion, "1", "0"),
                number("", Averaging, "16", "1"),
            ]
        } else {
            [
                words("C:CPL|COUPLING", Coupling, "GND|D1M|A1M"),
                number("MSIZ|MEMORY_SIZE", Depth, "7000", ""),
                switch("C:INVS|INVERTSET", Inversion, "1", "0"),
                words("ACQW|ACQUIRE_WAY", Averaging, "AVERAGE|SAMPLING|PEAK_DETECT|HIGH_RES"),
            ]
        });
        controls
    }
}

fn numbered_channels() -> Vec<Control> {
    vec![
        number("TIMebase:[MAIN]:SCALe", Timebase, "0.001", ""),
        number("CHANnel:SCALe", Scale, "1", ""),
        number("CHANnel:PROBe", ProbeRatio, "10", "1"),
        number("CHANnel:OFFSet", Offset, "0.5", "0"),
        words("CHANnel:COUPling", Coupling, "GND|DC|AC"),
        switch("CHANnel:INVert", Inversion, "1", "0"),
        words("ACQuire:TYPE", Averaging, "AVERage|NORMal|PEAK|HRESolution"),
    ]
}

fn siglent() -> Vec<Control> {
    vec![
        words("CHANnel:BWLimit", BandwidthLimit, "20M|FULL|200M"),
        words("CHANnel:IMPedance", Impedance, "ONEMeg|FIFTy"),
        number("ACQuire:MDEPth", Depth, "10000", ""),
        choice("WAVeform:WIDTh", Format, "BYTE|WORD"),
        number("WAVeform:INTerval", TransferInterval, "4", "1"),
        number("WAVeform:POINt", TransferPoints, "1000", "0"),
    ]
}

fn tektronix() -> Vec<Control> {
    vec![
        number("HORizontal:SCAle", Timebase, "0.001", ""),
        number("HORizontal:RECOrdlength", Depth, "1000", ""),
        number("CH:SCAle", Scale, "1", ""),
        number("CH:PROBEFunc:EXTAtten", ProbeRatio, "10", "1"),
        number("CH:OFFSet", Offset, "0.5", "0"),
        number("CH:POSition", Position, "3", "0"),
        number("CH:TERmination", Impedance, "1000000", "50"),
        words("CH:COUPling", Coupling, "GND|DC|AC"),
        words("CH:BANdwidth", BandwidthLimit, "TWEnty|FULl"),
        switch("CH:INVert", Inversion, "1", "0"),
        words("ACQuire:MODe", Averaging, "AVErage|SAMple|PEAKdetect|HIRes"),
        number("WFMOutpre:BYT_Nr", Format, "1", ""),
    ]
}
