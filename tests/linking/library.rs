//! A `cdylib` with one function of its own.

mod semidefinite;

#[unsafe(no_mangle)]
extern "C" fn probe_solve() {
    semidefinite::solve();
}
