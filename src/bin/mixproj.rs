//! The `mixproj` command. Its code is in the library, so that the Python package can run it too.

use std::process::ExitCode;

use mixproj::command;

#[global_allocator]
static ALLOCATOR: command::Reporting = command::Reporting;

fn main() -> ExitCode {
    // SAFETY: no other thread exists yet.
    unsafe { command::main(std::env::args_os()) }
}
