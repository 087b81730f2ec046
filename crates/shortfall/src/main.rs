//! The `shortfall` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    // A panic is a bug, and the hook has printed where; scripts still get a documented status.
    ExitCode::from(
        std::panic::catch_unwind(|| shortfall::cli::main(std::env::args_os())).unwrap_or(1),
    )
}
