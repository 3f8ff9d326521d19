//! What tells one job's results from another's.

use elastic_solver::Options;
use elastic_solver::internal::Mechanism;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::Job;

pub(crate) fn digest(arrays: &[&[f64]], text: &str) -> String {
    let mut hash = Sha256::new_with_prefix(text);
    for chunk in arrays.iter().flat_map(|array| array.chunks(1 << 12)) {
        hash.update(chunk.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>());
    }
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Job {
    /// A hash of all that the results depend on. Options at their defaults are left out, so adding one changes nothing.
    pub(crate) fn fingerprint(&self, command: &str, identity: &Value) -> String {
        let (model, grid, defaults) = (&self.model, self.model.grid(), json!(Options::default()));
        let mut options = json!(self.options).as_object().cloned().unwrap_or_default();
        options.retain(|key, value| *value != defaults[key] && key != "max_iterations" && key != "memory");
        options.sort_keys();
        let source = |source: &elastic_solver::Source| {
            let kind = match source.mechanism() {
                Mechanism::Force(_) => "force",
                Mechanism::MomentTensor(_) => "moment_tensor",
                Mechanism::Explosion(_) => "explosion",
            };
            json!([kind, source.position(), source.strengths(), source.amplitude().re, source.amplitude().im])
        };
        let (sources, law) = (self.survey.sources.iter().map(source).collect::<Vec<_>>(), model.quality());
        let medium = json!([grid.shape(), grid.spacing(), grid.origin(), model.damping(), law.map(|law| law.2)]);
        let mut text =
            json!([command, identity, medium, self.top, options, sources, self.survey.receivers]).to_string();
        let [qp, qs] = law.map_or([&[][..]; 2], |law| [law.0, law.1]);
        let mut arrays = vec![model.vp(), model.vs(), model.rho(), qp, qs];
        // What a job leaves out adds nothing, so that folders of earlier releases still match.
        let curves = ["surface", "sea_bed"].into_iter().zip(model.given_curves());
        let anisotropy = model.parameters().into_iter().filter(|(name, _)| !["vp", "vs", "rho"].contains(name));
        for (name, values) in curves.chain(anisotropy).filter(|(_, values)| !values.is_empty()) {
            text.push_str(name);
            arrays.push(values);
        }
        digest(&arrays, &text)
    }
}
