/* Calls the cdylib of library.rs, which aborts if its answer is wrong. */
void probe_solve(void);

int main(void) {
    probe_solve();
    return 0;
}
