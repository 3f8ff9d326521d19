//! What tells one job's results from another's.

use elastic_solver::internal::Mechanism;
use elastic_solver::{Options, Source};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::Job;

pub(super) fn hexadecimal(hash: Sha256) -> String {
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(crate) fn digest(arrays: &[&[f64]], text: &str) -> String {
    let mut hash = Sha256::new_with_prefix(text);
    for chunk in arrays.iter().flat_map(|array| array.chunks(1 << 12)) {
        hash.update(chunk.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>());
    }
    hexadecimal(hash)
}

fn described(source: &Source) -> Value {
    let kind = match source.mechanism() {
        Mechanism::Force(_) => json!("force"),
        Mechanism::MomentTensor(_) => json!("moment_tensor"),
        Mechanism::Explosion(_) => json!("explosion"),
        Mechanism::Array(members) => members.iter().map(described).collect(),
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
        let (model, grid, defaults) = (&self.model, self.model.grid(), json!(Options::default()));
        let mut options = json!(self.options).as_object().cloned().unwrap_or_default();
        options.retain(|key, value| *value != defaults[key] && key != "max_iterations" && key != "memory");
        options.sort_keys();
        let (survey, law) = (&self.survey, model.quality());
        let sources: Vec<Value> = survey.sources.iter().map(described).collect();
        let medium = json!([grid.shape(), grid.spacing(), grid.origin(), model.damping(), law.map(|law| law.2)]);
        let mut text =
            json!([command, identity, medium, self.top, options, sources, self.survey.receivers]).to_string();
        let [qp, qs] = law.map_or([&[][..]; 2], |law| [law.0, law.1]);
        let mut arrays = vec![model.vp(), model.vs(), model.rho(), qp, qs];
        // What a job leaves out adds nothing, so that folders of earlier releases still match.
        let curves = ["surface", "sea_bed"].into_iter().zip(model.given_curves());
        let anisotropy =
            model.parameters().into_iter().filter(|(name, _)| !["vp", "vs", "rho", "qp", "qs"].contains(name));
        for (name, values) in curves.chain(anisotropy).filter(|(_, values)| !values.is_empty()) {
            text.push_str(name);
            arrays.push(values);
        }
        if survey.decay > 0.0 {
            text.push_str(&json!({ "decay": survey.decay }).to_string());
        }
        if survey.records_strain() || survey.spreads.iter().any(|spread| *spread != survey.spreads[0]) {
            let spreads: Vec<_> = survey.spreads.iter().map(|spread| &spread[..]).collect();
            text.push_str(
                &json!([spreads, survey.records_strain(), survey.direction, survey.gauge_length]).to_string(),
            );
        }
        arrays.extend(self.sized_for.iter().flat_map(|reference| reference.parameters()).map(|parameter| parameter.1));
        digest(&arrays, &text)
    }
}
