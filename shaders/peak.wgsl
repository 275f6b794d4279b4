// The device's peaks, for the benchmark. `arithmetic` does 32 * rounds multiply-adds an invocation on
// independent chains; `bandwidth` copies one vector an invocation.
//
// Bindings: 1 source, 2 copy (written). Dispatch: one invocation a vector.

struct Peak {
    first: u32,
    items: u32,
    rounds: u32,
}

@group(0) @binding(0) var<uniform> params: Peak;
@group(0) @binding(1) var<storage, read> source: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> copy: array<vec4f>;

@compute @workgroup_size(64)
fn arithmetic(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    if at >= params.items {
        return;
    }
    let factor = source[at];
    var a = factor + 1.0;
    var b = factor + 2.0;
    var c = factor + 3.0;
    var d = factor + 4.0;
    for (var round = 0u; round < params.rounds; round++) {
        a = fma(fma(a, factor, factor), factor, factor);
        b = fma(fma(b, factor, factor), factor, factor);
        c = fma(fma(c, factor, factor), factor, factor);
        d = fma(fma(d, factor, factor), factor, factor);
    }
    copy[at] = (a + b) + (c + d);
}

@compute @workgroup_size(64)
fn bandwidth(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    if at < params.items {
        copy[at] = source[at];
    }
}
