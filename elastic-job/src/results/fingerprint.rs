//! What tells one job's results from another's.

use elastic_solver::{CellArray, Mechanism, Options, Source, Waves};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::Job;

/// The bytes that are hashed at a time.
const CHUNK: usize = 1 << 15;

pub(super) fn hexadecimal(hash: Sha256) -> String {
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(crate) fn digest(arrays: &[&[f64]], text: &str) -> String {
    digest_of(arrays.iter().flat_map(|array| array.iter().copied()), text)
}

/// Values count in double precision, whichever they are kept in.
fn digest_of(values: impl Iterator<Item = f64>, text: &str) -> String {
    let mut hash = Sha256::new_with_prefix(text);
    let mut bytes = Vec::with_capacity(CHUNK);
    values.for_each(|value| {
        bytes.extend(value.to_le_bytes());
        if bytes.len() == CHUNK {
            hash.update(&bytes);
            bytes.clear();
        }
    });
    hexadecimal(hash.chain_update(bytes))
}

fn described(source: &Source) -> Value {
    let kind = match source.mechanism() {
        Mechanism::Force(_) => json!("force"),
        Mechanism::MomentTensor(_) => json!("moment_tensor"),
        Mechanism::Explosion(_) => json!("explosion"),
        Mechanism::Array(members) => members.iter().map(described).collect(),
        Mechanism::Fault(fault) => json!(["fault", fault.strike, fault.dip, fault.rake]),
        Mechanism::PlaneWave(wave) => json!([wave.polarisation, wave.angle, wave.azimuth]),
        other => json!(format!("{other:?}")),
    };
    let plain = json!([kind, source.position(), source.strengths(), source.amplitude().re, source.amplitude().im]);
    match source.timing() {
        (0.0, []) => plain,
        (onset, spectrum) => {
            json!([plain, onset, spectrum.iter().map(|(hertz, own)| [*hertz, own.re, own.im]).collect::<Vec<_>>()])
        }
    }
}

impl Job {
    /// A hash of all that the results depend on. Options at their defaults are left out, so adding one changes nothing.
    pub(crate) fn fingerprint(&self, command: &str, identity: &Value) -> String {
        let model = &self.model;
        let grid = self.model.grid();
        let defaults = json!(Options::default());
        let mut options = json!(self.options).as_object().cloned().unwrap_or_default();
        options
            .retain(|key, value| *value != defaults[key] && !["max_iterations", "memory", "ranks"].contains(&&**key));
        options.sort_keys();
        let survey = &self.survey;
        let sources: Vec<Value> = survey.sources.iter().map(described).collect();
        let medium = json!([grid.shape(), grid.spacing(), grid.origin(), model.damping(), model.reference_frequency()]);
        let mut text =
            json!([command, identity, medium, self.top, options, sources, self.survey.receivers]).to_string();
        let quality = model.arrays().into_iter().filter(|(name, _)| ["qp", "qs"].contains(name)).map(|own| own.1);
        let mut arrays: Vec<&CellArray> = model.speed_arrays().into_iter().chain(quality).collect();
        // What a job leaves out adds nothing, so that folders of earlier releases still match.
        let given = model.given_curves().map(|curve| CellArray::from(curve.to_vec()));
        let curves = ["surface", "sea_bed"].into_iter().zip(&given);
        let anisotropy = model.arrays().into_iter().filter(|(name, _)| !["vp", "vs", "rho", "qp", "qs"].contains(name));
        for (name, values) in curves.chain(anisotropy).filter(|(_, values)| !values.is_empty()) {
            text.push_str(name);
            arrays.push(values);
        }
        if survey.decay > 0.0 {
            text.push_str(&json!({ "decay": survey.decay }).to_string());
        }
        if survey.records_strain() || !survey.is_fixed() {
            let spreads: Vec<_> = survey.spreads.iter().map(|spread| &spread[..]).collect();
            text.push_str(
                &json!([spreads, survey.records_strain(), survey.direction, survey.gauge_length]).to_string(),
            );
        }
        let marks = [("sh", model.waves() == Waves::Sh), ("stress", survey.records_stress())];
        text.extend(marks.into_iter().filter(|mark| mark.1).map(|mark| mark.0));
        arrays.extend(self.sized_for.iter().flat_map(|reference| reference.arrays()).map(|parameter| parameter.1));
        digest_of(arrays.into_iter().flat_map(CellArray::iter), &text)
    }
}
