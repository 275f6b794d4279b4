// The ridge solves of lines that are split over several workgroups: conjugate gradients on
// (G + ridge + damping) * change = remainder, with the diagonal as preconditioner. Products with G come from
// `single_pass` in lines.wgsl, which runs between these stages, reads `direction` and adds to `sums`. Each stage leaves
// `sums` zero, and a line that has converged gets a zero direction.
//
//   begin     direction = basis * warm
//   prepare   remainder = gradient - ridge * direction, and the first search direction
//   advance   one conjugate-gradient step
//   finish    step = basis * warm + change + slope / curvature - basis * anchor, then momentum
//
// Bindings: 1 coefficients, 2 basis, 3 velocity, 4 direction, 5 sums, 6 state, 7 totals, 8 the split lines.
// Dispatch: one invocation a split line.

struct Ridge {
    first: u32,
    lines: u32,
    length: u32,
    damping: f32,
    step_size: f32,
    momentum: f32,
    tolerance: f32,
}

struct SplitLine {
    line: u32,
    cells: u32,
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
// Two vectors a line. The first has the loss, curvature, alignment and movement; until `finish`, the last two hold the
// squared residual and the value at which it is small enough. The second counts the cells that the steps visited, and
// those that they gathered again.
@group(0) @binding(7) var<storage, read_write> totals: array<vec4f>;
@group(0) @binding(8) var<storage, read> split_lines: array<SplitLine>;

const CHANGE = 0u;
const REMAINDER = 1u;
const INVERSE = 2u;
const TINY = 1e-34;

fn slot(plane: u32, lane: u32, item: u32) -> u32 {
    return (plane * params.length + lane) * params.lines + item;
}

fn total(terms: vec4f) -> f32 {
    return (terms.x + terms.y) + (terms.z + terms.w);
}

@compute @workgroup_size(64)
fn begin(@builtin(global_invocation_id) id: vec3u) {
    let item = params.first * 64u + id.x;
    if item >= params.lines {
        return;
    }
    let line = split_lines[item].line;
    for (var lane = 0u; lane < params.length; lane++) {
        let at = line * params.length + lane;
        direction[at] = basis[at] * coefficients[lane].warm;
    }
}

@compute @workgroup_size(64)
fn prepare(@builtin(global_invocation_id) id: vec3u) {
    let item = params.first * 64u + id.x;
    if item >= params.lines {
        return;
    }
    let line = split_lines[item].line;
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
        state[slot(CHANGE, lane, item)] = vec4f();
        state[slot(REMAINDER, lane, item)] = remainder;
        state[slot(INVERSE, lane, item)] = inverse;
        sums[base + lane] = vec4f();
        sums[base + params.length + lane] = vec4f();
    }
    let loss = sums[base + 2u * params.length].x;
    sums[base + 2u * params.length] = vec4f();
    totals[2u * line] = vec4f(loss, total(curvature), total(size), total(size) * params.tolerance + TINY);
    totals[2u * line + 1u] = vec4f();
}

@compute @workgroup_size(64)
fn advance(@builtin(global_invocation_id) id: vec3u) {
    let item = params.first * 64u + id.x;
    if item >= params.lines {
        return;
    }
    let line = split_lines[item].line;
    let base = line * params.length;
    let size = totals[2u * line].z;
    if size <= totals[2u * line].w {
        return;
    }
    totals[2u * line + 1u] += f32(split_lines[item].cells) * vec4f(1.0, 1.0, 0.0, 0.0);
    var bend = vec4f();
    for (var lane = 0u; lane < params.length; lane++) {
        let along = direction[base + lane];
        bend += along * ((coefficients[lane].ridge + params.damping) * along - sums[base + lane]);
    }
    let moving = total(bend) > TINY;
    let stride = select(0.0, size / max(total(bend), TINY), moving);
    var next = vec4f();
    for (var lane = 0u; lane < params.length; lane++) {
        let along = direction[base + lane];
        let image = (coefficients[lane].ridge + params.damping) * along - sums[base + lane];
        let remainder = state[slot(REMAINDER, lane, item)] - stride * image;
        state[slot(CHANGE, lane, item)] += stride * along;
        state[slot(REMAINDER, lane, item)] = remainder;
        next += remainder * state[slot(INVERSE, lane, item)] * remainder;
        sums[base + lane] = vec4f();
    }
    let goes_on = moving && total(next) > totals[2u * line].w;
    for (var lane = 0u; lane < params.length; lane++) {
        let scaled = state[slot(INVERSE, lane, item)] * state[slot(REMAINDER, lane, item)];
        direction[base + lane] = f32(goes_on) * (scaled + total(next) / size * direction[base + lane]);
    }
    totals[2u * line].z = f32(goes_on) * total(next);
}

@compute @workgroup_size(64)
fn finish(@builtin(global_invocation_id) id: vec3u) {
    let item = params.first * 64u + id.x;
    if item >= params.lines {
        return;
    }
    let line = split_lines[item].line;
    var alignment = vec4f();
    var movement = vec4f();
    for (var lane = 0u; lane < params.length; lane++) {
        let at = line * params.length + lane;
        let terms = coefficients[lane];
        let start = basis[at] * terms.warm;
        let change = state[slot(CHANGE, lane, item)];
        let slope = state[slot(REMAINDER, lane, item)] + terms.ridge * (start + change);
        let goal = start + change + params.step_size * slope;
        let moved = goal - basis[at] * terms.anchor;
        alignment += moved * velocity[at];
        movement += moved * moved;
        velocity[at] = params.momentum * (velocity[at] + moved);
        basis[at] = goal + velocity[at];
    }
    totals[2u * line] = vec4f(totals[2u * line].xy, total(alignment), total(movement));
}
