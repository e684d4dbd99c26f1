//! Which simulated instrument stands in for each name in the catalogue.

use crate::bench::receiver::catalogue::{LITEVNA, NANOVNA, RTL_SDR, TINYSA, TINYSA_ULTRA};
use crate::bench::setup::{InstrumentKind, Protocol, ReceiverSetup};
use crate::sim::{Model, ScopeModel, ShellModel, SweptModel, V2Board};

const ULTRA: Model = Model::Shell(ShellModel::TinySaUltra { is_in_ultra_mode: true });

pub const ALL: [(&str, Model); 27] = [
    (TINYSA, Model::Shell(ShellModel::TinySa)),
    (TINYSA_ULTRA, ULTRA),
    (NANOVNA, Model::Shell(ShellModel::NanoVna)),
    (LITEVNA, Model::LiteVna(V2Board::LiteVna)),
    (RTL_SDR, Model::RtlTcp),
    ("Rigol DSA800", Model::Swept(SweptModel::RigolDsa)),
    ("Rigol RSA3000", Model::Swept(SweptModel::RigolRsa)),
    ("Siglent SSA3000X", Model::Swept(SweptModel::SiglentSsa)),
    ("Siglent SSA3000X Plus or SVA1000X", Model::Swept(SweptModel::SiglentSsaPlus)),
    ("Keysight X-series", Model::Swept(SweptModel::XSeries)),
    ("Keysight FieldFox", Model::Swept(SweptModel::FieldFox)),
    ("R&S FSV, FSW, FPL or FSL", Model::Swept(SweptModel::Fsv)),
    ("R&S FPC", Model::Swept(SweptModel::Fpc)),
    ("Keysight PNA", Model::Swept(SweptModel::Pna)),
    ("Keysight ENA", Model::Swept(SweptModel::Ena)),
    ("R&S ZNB", Model::Swept(SweptModel::Znb)),
    ("Copper Mountain VNA", Model::Swept(SweptModel::CopperMountain)),
    ("LibreVNA", Model::Swept(SweptModel::LibreVna)),
    ("Rigol DS1000Z", Model::Scope(ScopeModel::RigolDs1000z)),
    ("Rigol DHO", Model::Scope(ScopeModel::RigolDho)),
    ("Rigol MSO5000, 7000 or 8000", Model::Scope(ScopeModel::Rigol)),
    ("Siglent SDS1000X-E", Model::Scope(ScopeModel::SiglentLegacy)),
    ("Siglent SDS2000X Plus or 5000X", Model::Scope(ScopeModel::Siglent)),
    ("Siglent SDS HD", Model::Scope(ScopeModel::SiglentHd)),
    ("Keysight InfiniiVision", Model::Scope(ScopeModel::Keysight)),
    ("Tektronix MSO, MDO or DPO", Model::Scope(ScopeModel::Tektronix)),
    ("LeCroy oscilloscope", Model::Scope(ScopeModel::Lecroy)),
];

pub fn named(name: &str) -> Option<Model> {
    ALL.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, model)| *model)
}

/// The virtual bench's own link has no VICP framing.
pub fn stand_in(name: &str) -> Option<Model> {
    named(name).filter(|model| !model.speaks_vicp())
}

/// The one that the set-up names, or else one that suits its method.
pub fn of(setup: &ReceiverSetup) -> Model {
    stand_in(&setup.instrument).unwrap_or(match (setup.protocol, setup.method.instrument()) {
        (Protocol::RtlTcp, _) => Model::RtlTcp,
        (Protocol::Shell, InstrumentKind::Vna) => Model::Shell(ShellModel::NanoVna),
        (Protocol::Shell, _) => ULTRA,
        (Protocol::Scpi, InstrumentKind::Vna) => Model::Swept(SweptModel::Pna),
        (Protocol::Scpi, InstrumentKind::SpectrumAnalyser) => Model::Swept(SweptModel::XSeries),
        (Protocol::Scpi, InstrumentKind::Oscilloscope) => Model::Scope(ScopeModel::Keysight),
    })
}
