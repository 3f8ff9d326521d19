//! The `elastic` command.

fn main() -> std::process::ExitCode {
    elastic_cli::run(std::env::args_os()).into()
}
