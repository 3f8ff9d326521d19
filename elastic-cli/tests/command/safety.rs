//! No run removes or replaces an input, or a file that no run wrote, and a folder holds one job.

use std::fs;

use crate::folder::{Folder, JOB, RECORDING};

#[test]
fn an_input_with_a_results_name_is_kept() {
    let folder = Folder::with_job(&JOB.replace("vp = 2000.0", "vp = \"velocity.npy\""));
    folder.array("velocity.npy", [60, 30], |_, _| 2000.0);
    let model = fs::read(folder.path("velocity.npy")).unwrap();
    for _ in 0..2 {
        folder.expect("elastic solve job.toml --out . --overwrite", 0);
    }
    folder.write("other.toml", JOB.replace("vp = 2000.0", "vp = \"velocity.npy\"") + "record = \"velocity\"");
    let message = folder.expect("elastic solve other.toml --out .", 2);
    assert!(message.contains("is an input") && !message.contains("--overwrite"), "{message}");
    folder.expect("elastic solve other.toml --out . --overwrite", 2);
    assert_eq!(fs::read(folder.path("velocity.npy")).unwrap(), model);
    assert!(
        folder
            .expect("elastic gradient job.toml --observed receivers.npy --out . --overwrite", 2)
            .contains("is an input")
    );
    assert!(folder.path("receivers.npy").exists());
}

#[test]
fn a_file_that_no_run_wrote_is_kept() {
    for name in
        ["receivers.npy", "report.json", "report.json.part", "wavefield.png", "wavefields/f1-s0.npy", "state/job.json"]
    {
        let folder = Folder::with_job(&format!("{JOB}[output]\nwavefield = true"));
        let path = folder.path(&format!("out/{name}"));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, "mine").unwrap();
        assert!(folder.expect("elastic solve job.toml --out out --overwrite", 2).contains(name));
        assert_eq!(fs::read(path).unwrap(), b"mine");
    }
    let folder = Folder::with_job(JOB);
    folder.solved();
    ["out/receivers.npy", "out/pressure.npy", "lfa.png"].iter().for_each(|name| folder.write(name, "mine"));
    folder.expect("elastic solve job.toml --out out --overwrite", 2);
    fs::remove_file(folder.path("out/receivers.npy")).unwrap();
    folder.solved();
    folder.expect("elastic lfa --sweep shift", 1);
    assert!(["out/pressure.npy", "lfa.png"].iter().all(|name| fs::read(folder.path(name)).unwrap() == b"mine"));
}

/// Release 1 left neither a ledger nor a stamp of its wavelet.
#[test]
fn another_wavelet_is_another_job() {
    for of_release_1 in [false, true] {
        let folder = Folder::with_job(&format!("{JOB}record = [\"displacement\", \"pressure\"]\n{RECORDING}"));
        let log = folder.expect("elastic seismogram job.toml --out out", 0);
        let count = folder.json("out/report.json")["setups"].as_array().unwrap().len();
        assert!(
            log.contains(&format!("{count}/{count}: ")) && log.contains(" left") && log.lines().count() <= count + 3,
            "{log}"
        );
        for name in ["out/state/written-0.jsonl", "out/state/wavelet.json"].iter().filter(|_| of_release_1) {
            fs::remove_file(folder.path(name)).unwrap();
        }
        assert!(folder.expect("elastic seismogram job.toml --out out", 0).contains("resuming"));
        let first = folder.real("out/seismogram.npy");
        folder.write("job.toml", format!("{JOB}{}", RECORDING.replace("4.0 }", "4.0, delay = 0.4 }")));
        assert!(folder.expect("elastic seismogram job.toml --out out", 2).contains("another wavelet"));
        assert_eq!(folder.real("out/seismogram.npy"), first);
        folder.expect("elastic seismogram job.toml --out out --overwrite", 0);
        assert!(
            !folder.path("out/seismogram-pressure.npy").exists()
                && !folder.path("out/seismogram-pressure.sgy").exists()
        );
    }
}
