//! Tests of the public library and the command, in one binary to keep linking short.

mod backend;
mod claims;
mod command;
mod command_files;
mod completion;
mod io;
mod layout;
mod maps;
mod programs;
mod quadratic;
mod released;
mod semidefinite;
mod support;
