// Batched ridge solves: for each line, conjugate gradients on (G + ridge + damping) * change = remainder
// with the diagonal as preconditioner. Products with G come from residual.wgsl and product.wgsl, which
// run between these stages, read `direction` and add to `sums`. Each stage leaves `sums` zero.
//
//   begin     direction = basis * warm
//   prepare   remainder = gradient - ridge * direction, and the first search direction
//   advance   one conjugate-gradient step
//   finish    step = basis * warm + change + slope / curvature - basis * anchor, then momentum
//
// Bindings: 1 coefficients, 2 basis, 3 velocity, 4 direction, 5 sums, 6 state, 7 totals.
// Dispatch: one invocation a line.

struct Ridge {
    lines: u32,
    length: u32,
    damping: f32,
    step_size: f32,
    momentum: f32,
    tolerance: f32,
}

// Four directions' coefficients.
struct Coefficients {
    warm: vec4f,
    ridge: vec4f,
    anchor: vec4f,
    emphasis: vec4f,
}

@group(0) @binding(0) var<uniform> params: Ridge;
@group(0) @binding(1) var<storage, read> coefficients: array<Coefficients>;
@group(0) @binding(2) var<storage, read_write> basis: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> velocity: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> direction: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> sums: array<vec4f>;
// Three planes, each laid out lane by lane so that neighbouring lines are neighbours in memory.
@group(0) @binding(6) var<storage, read_write> state: array<vec4f>;
// Loss, curvature, alignment and movement. Until `finish`, the last two hold the squared residual
// and the value at which it is small enough.
@group(0) @binding(7) var<storage, read_write> totals: array<vec4f>;

const CHANGE = 0u;
const REMAINDER = 1u;
const INVERSE = 2u;
const TINY = 1e-34;

fn slot(plane: u32, lane: u32, line: u32) -> u32 {
    return (plane * params.length + lane) * params.lines + line;
}

fn total(terms: vec4f) -> f32 {
    return (terms.x + terms.y) + (terms.z + terms.w);
}

@compute @workgroup_size(64)
fn begin(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let line = id.x + id.y * groups.x * 64u;
    if line >= params.lines {
        return;
    }
    for (var lane = 0u; lane < params.length; lane++) {
        let at = line * params.length + lane;
        direction[at] = basis[at] * coefficients[lane].warm;
    }
}

@compute @workgroup_size(64)
fn prepare(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let line = id.x + id.y * groups.x * 64u;
    if line >= params.lines {
        return;
    }
    let base = line * (2u * params.length + 1u);
    var size = vec4f();
    var curvature = vec4f();
    for (var lane = 0u; lane < params.length; lane++) {
        let at = line * params.length + lane;
        let diagonal = sums[base + params.length + lane];
        let remainder = sums[base + lane] - coefficients[lane].ridge * direction[at];
        let inverse = 1.0 / (diagonal + coefficients[lane].ridge + params.damping);
        curvature += basis[at] * basis[at] * coefficients[lane].emphasis * diagonal;
        size += remainder * inverse * remainder;
        direction[at] = inverse * remainder;
        state[slot(CHANGE, lane, line)] = vec4f();
        state[slot(REMAINDER, lane, line)] = remainder;
        state[slot(INVERSE, lane, line)] = inverse;
        sums[base + lane] = vec4f();
        sums[base + params.length + lane] = vec4f();
    }
    let loss = sums[base + 2u * params.length].x;
    sums[base + 2u * params.length] = vec4f();
    totals[line] = vec4f(loss, total(curvature), total(size), total(size) * params.tolerance + TINY);
}

@compute @workgroup_size(64)
fn advance(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let line = id.x + id.y * groups.x * 64u;
    if line >= params.lines {
        return;
    }
    let base = line * params.length;
    var bend = vec4f();
    for (var lane = 0u; lane < params.length; lane++) {
        let along = direction[base + lane];
        bend += along * ((coefficients[lane].ridge + params.damping) * along - sums[base + lane]);
    }
    let size = totals[line].z;
    let moving = size > totals[line].w && total(bend) > TINY;
    let stride = select(0.0, size / max(total(bend), TINY), moving);
    var next = vec4f();
    for (var lane = 0u; lane < params.length; lane++) {
        let along = direction[base + lane];
        let image = (coefficients[lane].ridge + params.damping) * along - sums[base + lane];
        let remainder = state[slot(REMAINDER, lane, line)] - stride * image;
        state[slot(CHANGE, lane, line)] += stride * along;
        state[slot(REMAINDER, lane, line)] = remainder;
        next += remainder * state[slot(INVERSE, lane, line)] * remainder;
        sums[base + lane] = vec4f();
    }
    if !moving {
        return;
    }
    for (var lane = 0u; lane < params.length; lane++) {
        let scaled = state[slot(INVERSE, lane, line)] * state[slot(REMAINDER, lane, line)];
        direction[base + lane] = scaled + total(next) / size * direction[base + lane];
    }
    totals[line].z = total(next);
}

@compute @workgroup_size(64)
fn finish(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let line = id.x + id.y * groups.x * 64u;
    if line >= params.lines {
        return;
    }
    var alignment = vec4f();
    var movement = vec4f();
    for (var lane = 0u; lane < params.length; lane++) {
        let at = line * params.length + lane;
        let terms = coefficients[lane];
        let start = basis[at] * terms.warm;
        let change = state[slot(CHANGE, lane, line)];
        let slope = state[slot(REMAINDER, lane, line)] + terms.ridge * (start + change);
        let goal = start + change + params.step_size * slope;
        let moved = goal - basis[at] * terms.anchor;
        alignment += moved * velocity[at];
        movement += moved * moved;
        velocity[at] = params.momentum * (velocity[at] + moved);
        basis[at] = goal + velocity[at];
    }
    totals[line] = vec4f(totals[line].xy, total(alignment), total(movement));
}
