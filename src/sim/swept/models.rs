//! The simulated VNAs and spectrum analysers: what each calls its settings, and how each was left.

use crate::sim::habits::Knob::{self, *};
use crate::sim::panel::{Control, choice, number, switch, words};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SweptModel {
    Pna,
    Ena,
    Znb,
    CopperMountain,
    LibreVna,
    RigolDsa,
    RigolRsa,
    SiglentSsa,
    SiglentSsaPlus,
    XSeries,
    FieldFox,
    Fsv,
    Fpc,
}
use SweptModel::*;

const FORMATS: &str = "ASCii|ASCii,0|REAL|REAL,32|REAL,64";

impl SweptModel {
    pub fn is_vna(self) -> bool {
        matches!(self, Pna | Ena | Znb | CopperMountain | LibreVna)
    }

    pub fn is_siglent(self) -> bool {
        matches!(self, SiglentSsa | SiglentSsaPlus)
    }

    pub fn identity(self) -> &'static str {
        match self {
            Pna => "Keysight Technologies,N5222B,simulated,A.09.90",
            Ena => "Agilent Technologies,E5071C,simulated,B.13.01",
            Znb => "Rohde-Schwarz,ZNB8-4Port,simulated,2.90",
            CopperMountain => "CMT,C1209,simulated,23.1/1",
            LibreVna => "LibreVNA,LibreVNA-GUI,simulated,1.6.0",
            RigolDsa => "Rigol Technologies,DSA832,simulated,00.01.18",
            RigolRsa => "Rigol Technologies,RSA3045,simulated,00.03.04",
            SiglentSsa => "Siglent Technologies,SSA3032X,simulated,1.3.9.10",
            SiglentSsaPlus => "Siglent Technologies,SSA3032X Plus,simulated,3.2.2",
            XSeries => "Keysight Technologies,N9020A,simulated,A.13.15",
            FieldFox => "Keysight Technologies,N9918A,simulated,A.12.10",
            Fsv => "Rohde&Schwarz,FSV-30,simulated,2.30",
            Fpc => "Rohde&Schwarz,FPC1500,simulated,V1.70",
        }
    }

    pub fn fixed_points(self) -> Option<usize> {
        match self {
            SiglentSsa | SiglentSsaPlus => Some(751),
            Fpc => Some(1183),
            _ => None,
        }
    }

    /// Instruments clamp and round without complaint.
    pub fn limit(self, knob: Knob, value: f64) -> f64 {
        let is_small = matches!(self, RigolDsa | RigolRsa | SiglentSsa | SiglentSsaPlus | Fpc);
        let steps = || (0..8).flat_map(|power| [1.0, 3.0].map(|step| step * 10f64.powi(power)));
        match knob {
            Start | Stop => value.clamp(9e3, if is_small { 3.2e9 } else { 26.5e9 }),
            Points if self == RigolDsa => value.round().clamp(101.0, 3001.0),
            Points => value.round().clamp(if self.is_vna() { 2.0 } else { 101.0 }, 100_001.0),
            Bandwidth if self == RigolDsa => {
                steps().filter(|&step| step <= value.min(1e6)).fold(10.0, f64::max)
            }
            Bandwidth if is_small => steps().filter(|&step| step >= value).fold(1e6, f64::min),
            Bandwidth => value.clamp(1.0, 10e6),
            VideoBandwidth => value.clamp(1.0, if is_small { 3e6 } else { 50e6 }),
            Power => value.clamp(-60.0, 10.0),
            Attenuation => (value.clamp(0.0, if self == RigolDsa { 30.0 } else { 50.0 }) / 2.0).round() * 2.0,
            _ => value,
        }
    }

    pub fn controls(self) -> Vec<Control> {
        match self {
            LibreVna => libre_vna(),
            _ if self.is_vna() => [vna_common(), self.vna_own()].concat(),
            _ => [analyser_common(), self.analyser_own()].concat(),
        }
    }

    fn vna_own(self) -> Vec<Control> {
        let order = choice("FORMat:BORDer", ByteOrder, "NORMal|SWAPped");
        let format = choice("FORMat:[DATA]", Format, FORMATS);
        let bus = vec![
            words("TRIGger:[SEQuence]:SOURce", Trigger, "INTernal|BUS|EXTernal|MANual"),
            switch("INITiate:CONTinuous", Continuous, "0", "1"),
        ];
        match self {
            Pna => vec![
                words("TRIGger:[SEQuence]:SOURce", Trigger, "IMMediate|MANual|EXTernal"),
                words("SENSe:SWEep:MODE", Mode, "HOLD|CONTinuous|GROups|SINGle"),
                format,
                order,
            ],
            Znb => vec![
                words("TRIGger:[SEQuence]:SOURce", Trigger, "EXTernal|IMMediate|MANual"),
                switch("INITiate:CONTinuous", Continuous, "1", "0"),
                number("[SENSe]:SWEep:COUNt", SweepCount, "10", "1"),
                format,
                order,
            ],
            Ena => [bus, vec![format, order]].concat(),
            _ => bus,
        }
    }

    fn analyser_own(self) -> Vec<Control> {
        match self {
            RigolDsa => [rigol_dsa(), unit_and_timing()].concat(),
            RigolRsa | XSeries => [self.rsa_or_x_series(), unit_and_timing()].concat(),
            SiglentSsa | SiglentSsaPlus => [siglent(), unit_and_timing()].concat(),
            Fsv | Fpc => [self.rohde(), unit_and_timing()].concat(),
            _ => field_fox(),
        }
    }

    fn rsa_or_x_series(self) -> Vec<Control> {
        let generator =
            if self == RigolRsa { "OUTPut:EXTernal:[STATe]" } else { "OUTPut:[EXTernal]:[STATe]" };
        vec![
            words("INSTrument:[SELect]", Mode, "RTSA|SA"),
            number("[SENSe]:SWEep:POINts", Points, "801", ""),
            number("[SENSe]:POWer:[RF]:ATTenuation", Attenuation, "30", ""),
            switch("[SENSe]:POWer:[RF]:GAIN:[STATe]", Preamplifier, "1", ""),
            words("TRACe:TYPE|MODE", TraceMode, "MAXHold|WRITe|AVERage|MINHold"),
            choice("[SENSe]:DETector:TRACe", Detector, "NEGative|POSitive|SAMPle|AVERage|RAVerage|NORMal"),
            choice("[SENSe]:AVERage:TYPE", Averaging, "LOG|RMS|SCALar"),
            number("DISPlay:WINDow:TRACe:Y:[SCALe]:RLEVel", ReferenceLevel, "-60", ""),
            number("DISPlay:WINDow:TRACe:Y:[SCALe]:RLEVel:OFFSet", LevelOffset, "10", "0"),
            words("DISPlay:WINDow:TRACe:X:[SCALe]:SPACing", SweepType, "LOGarithmic|LINear"),
            number("[SENSe]:CORRection:SA:[RF]:GAIN", ExternalGain, "20", "0"),
            switch("[SENSe]:CORRection:CSET:ALL:[STATe]", Corrections, "1", "0"),
            number("[SENSe]:CORRection:IMPedance:[INPut]:[MAGNitude]", Impedance, "75", "50"),
            switch(generator, TrackingGenerator, "1", "0"),
            choice("FORMat:[TRACe]:[DATA]", Format, "REAL,32|ASCii|REAL,64"),
            choice("FORMat:BORDer", ByteOrder, "NORMal|SWAPped"),
        ]
    }

    fn rohde(self) -> Vec<Control> {
        let mut controls = vec![
            number("INPut:ATTenuation", Attenuation, "30", ""),
            switch("INPut:GAIN:STATe", Preamplifier, "1", ""),
            number("INPut:IMPedance", Impedance, "75", "50"),
            number("[SENSe]:SWEep:COUNt", SweepCount, "10", "1"),
            words("DISPlay:[WINDow]:TRACe:MODE", TraceMode, "MAXHold|WRITe|AVERage|MINHold|VIEW"),
            choice("[SENSe]:DETector:[FUNCtion]", Detector, "NEGative|POSitive|SAMPle|RMS|APEak"),
            number("DISPlay:[WINDow]:TRACe:Y:[SCALe]:RLEVel", ReferenceLevel, "-60", ""),
            number("DISPlay:[WINDow]:TRACe:Y:[SCALe]:RLEVel:OFFSet", LevelOffset, "10", "0"),
            choice("FORMat:[DATA]", Format, "ASCii|REAL,32"),
        ];
        if self == Fsv {
            controls.push(number("[SENSe]:SWEep:POINts", Points, "691", ""));
            controls.push(words("DISPlay:[WINDow]:TRACe:X:SPACing", SweepType, "LOGarithmic|LINear"));
        } else {
            controls.push(switch("SOURce:TG:[STATe]", TrackingGenerator, "1", "0"));
        }
        controls
    }
}

fn vna_common() -> Vec<Control> {
    vec![
        number("[SENSe]:FREQuency:STARt", Start, "1000000", ""),
        number("[SENSe]:FREQuency:STOP", Stop, "1000000000", ""),
        number("[SENSe]:SWEep:POINts", Points, "201", ""),
        number("[SENSe]:BANDwidth|BWIDth:[RESolution]", Bandwidth, "10000", ""),
        number("SOURce:POWer:[LEVel]", Power, "5", ""),
        words("[SENSe]:SWEep:TYPE", SweepType, "LOGarithmic|LINear|SEGMent|POWer"),
        switch("[SENSe]:AVERage:[STATe]", Averaging, "1", "0"),
        switch("[SENSe]:CORRection:[STATe]", Calibration, "0", ""),
    ]
}

fn libre_vna() -> Vec<Control> {
    vec![
        number("VNA:FREQuency:START", Start, "1000000", ""),
        number("VNA:FREQuency:STOP", Stop, "1000000000", ""),
        number("VNA:ACQuisition:POINTS", Points, "201", ""),
        number("VNA:ACQuisition:IFBW", Bandwidth, "10000", ""),
        number("VNA:ACQuisition:AVG", Averaging, "8", "1"),
        number("VNA:STIMulus:LVL", Power, "5", ""),
        words("VNA:SWEEP", Mode, "POWER|FREQUENCY"),
        words("VNA:SWEEPTYPE", SweepType, "LOG|LIN"),
    ]
}

fn analyser_common() -> Vec<Control> {
    vec![
        number("[SENSe]:FREQuency:STARt", Start, "1000000", ""),
        number("[SENSe]:FREQuency:STOP", Stop, "1000000000", ""),
        number("[SENSe]:BANDwidth|BWIDth:[RESolution]", Bandwidth, "10000", ""),
        number("[SENSe]:BANDwidth|BWIDth:VIDeo", VideoBandwidth, "1000", ""),
        switch("INITiate:CONTinuous", Continuous, "1", "0"),
    ]
}

/// What all but the FieldFox have.
fn unit_and_timing() -> Vec<Control> {
    vec![
        words("UNIT:POWer", Unit, "DBUV|DBM|DBMV"),
        number("[SENSe]:FREQuency:OFFSet", FrequencyOffset, "10000000", "0"),
        switch("[SENSe]:SWEep:TIME:AUTO", AutoSweepTime, "0", "1"),
        words("TRIGger:[SEQuence]:SOURce", Trigger, "VIDeo|IMMediate|EXTernal"),
    ]
}

fn rigol_dsa() -> Vec<Control> {
    vec![
        number("[SENSe]:SWEep:POINts", Points, "3001", ""),
        number("[SENSe]:SWEep:COUNt", SweepCount, "10", "1"),
        number("[SENSe]:POWer:[RF]:ATTenuation", Attenuation, "30", ""),
        switch("[SENSe]:POWer:[RF]:GAIN:[STATe]", Preamplifier, "1", ""),
        words("TRACe:MODE", TraceMode, "MAXHold|WRITe|MINHold|VIEW"),
        choice("[SENSe]:DETector:[FUNCtion]", Detector, "NEGative|POSitive|SAMPle|RMS|NORMal"),
        number("DISPlay:WINdow:TRACe:Y:SCALe:RLEVel", ReferenceLevel, "-60", ""),
        number("DISPlay:WINdow:TRACe:Y:SCALe:RLEVel:OFFSet", LevelOffset, "10", "0"),
        words("DISPlay:WINdow:TRACe:X:SCALe:SPACing", SweepType, "LOGarithmic|LINear"),
        switch("[SENSe]:CORRection:CSET:ALL:[STATe]", Corrections, "1", "0"),
        number("INPut:IMPedance", Impedance, "75", "50"),
        switch("OUTPut:[STATe]", TrackingGenerator, "1", "0"),
        choice("FORMat:[TRACe]:[DATA]", Format, "REAL,32|ASCii"),
    ]
}

fn siglent() -> Vec<Control> {
    vec![
        number("[SENSe]:SWEep:COUNt", SweepCount, "10", "1"),
        number("[SENSe]:POWer:[RF]:ATTenuation", Attenuation, "30", ""),
        switch("[SENSe]:POWer:[RF]:GAIN:[STATe]", Preamplifier, "1", ""),
        words("TRACe:MODE", TraceMode, "MAXHold|WRITe|MINHold|VIEW|AVERage"),
        choice("[SENSe]:DETector:TRACe:[FUNCtion]", Detector, "NEGative|POSitive|SAMPle|AVERage|NORMAL"),
        choice("[SENSe]:AVERage:TYPE", Averaging, "LOGPower|POWer|VOLTage"),
        number("DISPlay:WINDow:TRACe:Y:[SCALe]:RLEVel", ReferenceLevel, "-60", ""),
        number("DISPlay:WINDow:TRACe:Y:SCALe:RLEVel:OFFSet", LevelOffset, "10", "0"),
        switch("[SENSe]:CORRection:CSET:ALL:[STATe]", Corrections, "1", "0"),
        words("[SENSe]:CORRection:IMPedance:[INPut]:[MAGNitude]", Impedance, "OHM75|OHM50"),
        switch("OUTPut:[STATe]", TrackingGenerator, "1", "0"),
        choice("FORMat:[TRACe]:[DATA]", Format, "REAL|ASCii"),
    ]
}

fn field_fox() -> Vec<Control> {
    vec![
        words("INSTrument:[SELect]", Mode, "NA|SA|CAT"),
        number("[SENSe]:SWEep:POINts", Points, "401", ""),
        number("[SENSe]:POWer:[RF]:ATTenuation", Attenuation, "30", ""),
        switch("[SENSe]:POWer:[RF]:GAIN:[STATe]", Preamplifier, "1", ""),
        number("[SENSe]:POWer:[RF]:EXTGain", ExternalGain, "20", "0"),
        words("[SENSe]:AMPLitude:UNIT", Unit, "DBUV|DBM|DBMV"),
        words("TRIGger:SOURce", Trigger, "VIDeo|FREE|EXTernal"),
        words("TRACe:TYPE", TraceMode, "MAXH|CLRW|MINH|AVG|VIEW"),
        choice("[SENSe]:DETector:FUNCtion", Detector, "NEGative|POSitive|SAMPle|AVERage|NORMal"),
        choice("[SENSe]:AVERage:TYPE", Averaging, "LOG|POWer|VOLT|AUTO"),
        number("DISPlay:WINDow:TRACe:Y:[SCALe]:RLEVel", ReferenceLevel, "-60", ""),
        choice("FORMat:[DATA]", Format, "REAL,32|ASCii,0|REAL,64"),
    ]
}
