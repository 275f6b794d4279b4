// Advances the device's counter. Each submission starts and ends with this, so one that was skipped or killed leaves
// the counter short. The amount is uploaded with the submission's other data, so lost uploads do too.
//
// Bindings: 1 counter. Dispatch: one invocation.

struct Tick {
    first: u32,
    amount: u32,
}

@group(0) @binding(0) var<uniform> params: Tick;
@group(0) @binding(1) var<storage, read_write> counter: array<u32>;

@compute @workgroup_size(1)
fn tick() {
    counter[0] += params.amount;
}
