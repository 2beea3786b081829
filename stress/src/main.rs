//! The `vicinity` command.

fn main() -> std::process::ExitCode {
    vicinity_stress::commands::main()
}
