// Batched symmetric eigendecomposition, A = V * diag(values) * V', by cyclic Jacobi in workgroup memory.
// Each round rotates order / 2 disjoint pairs at once. A pair is skipped when its entry is small beside
// its own diagonal, so graded positive definite matrices keep their small eigenvalues accurate.
//
// Bindings: 1 matrices (row by row), 2 vectors (written, row by row), 3 values (written, unsorted),
//   4 status (see Status).
// Dispatch: one workgroup a matrix. The order is even and at most 32.

struct Jacobi {
    first: u32,
    matrices: u32,
    order: u32,
    sweeps: u32,
    tolerance: f32,
    // Entries up to this size count as zero.
    negligible: f32,
}

struct Status {
    // Sweeps that rotated something, added to the earlier count.
    busy_sweeps: u32,
    // 1 if the last sweep allowed still rotated something.
    unfinished: u32,
}

@group(0) @binding(0) var<uniform> params: Jacobi;
@group(0) @binding(1) var<storage, read> matrices: array<f32>;
@group(0) @binding(2) var<storage, read_write> vectors: array<f32>;
@group(0) @binding(3) var<storage, read_write> values: array<f32>;
@group(0) @binding(4) var<storage, read_write> status: array<Status>;

// One more than the largest order, which spreads a column over the memory banks.
const PITCH = 33u;
const THREADS = 64u;

var<workgroup> a: array<f32, 1056>;
var<workgroup> v: array<f32, 1056>;
// For each pair: the sine, the tangent of half the angle, and the two new diagonal entries.
var<workgroup> turns: array<vec4f, 16>;
var<workgroup> pairs: array<vec2u, 16>;
var<workgroup> last_busy: atomic<u32>;
var<workgroup> last_busy_copy: u32;

// This form keeps sine^2 + cosine^2 from drifting away from 1 over many small rotations.
fn turned(turn: vec4f, p: f32, q: f32) -> vec2f {
    return vec2f(p - turn.x * (q + turn.y * p), q + turn.x * (p - turn.y * q));
}

fn choose_turn(slot: u32, round: u32, sweep: u32) {
    let ring = params.order - 1u;
    let p = (round + slot) % ring;
    let q = select((round + ring - slot) % ring, ring, slot == 0u);
    let app = a[p * PITCH + p];
    let aqq = a[q * PITCH + q];
    let apq = a[p * PITCH + q];
    var turn = vec4f(0.0, 0.0, app, aqq);
    if abs(apq) > max(params.negligible, params.tolerance * sqrt(abs(app)) * sqrt(abs(aqq))) {
        let gap = 0.5 * (aqq - app);
        let sides = vec2f(abs(gap), apq) / max(abs(gap), abs(apq));
        let tangent = select(1.0, -1.0, gap < 0.0) * sides.y / (sides.x + length(sides));
        let secant = sqrt(1.0 + tangent * tangent);
        turn = vec4f(tangent / secant, tangent / (1.0 + secant), app - tangent * apq, aqq + tangent * apq);
        atomicStore(&last_busy, sweep);
    }
    turns[slot] = turn;
    pairs[slot] = vec2u(p, q);
}

// Applies two pairs' rotations to the 2 x 2 block where they cross, and the second to two rows of V.
fn turn_block(down: u32, across: u32) {
    let rows = pairs[down] * PITCH;
    let columns = pairs[across];
    let left = turns[down];
    let right = turns[across];
    let at = vec4u(rows.x + columns.x, rows.x + columns.y, rows.y + columns.x, rows.y + columns.y);
    let top = turned(right, a[at.x], a[at.y]);
    let bottom = turned(right, a[at.z], a[at.w]);
    var block = vec4f(turned(left, top.x, bottom.x), turned(left, top.y, bottom.y));
    if down == across && left.x != 0.0 {
        block = vec4f(left.z, 0.0, 0.0, left.w);
    }
    a[at.x] = block.x;
    a[at.z] = block.y;
    a[at.y] = block.z;
    a[at.w] = block.w;
    let upper = turned(right, v[at.x], v[at.y]);
    let lower = turned(right, v[at.z], v[at.w]);
    v[at.x] = upper.x;
    v[at.y] = upper.y;
    v[at.z] = lower.x;
    v[at.w] = lower.y;
}

@compute @workgroup_size(64)
fn jacobi(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
    let item = params.first + group.x;
    if item >= params.matrices {
        return;
    }
    let n = params.order;
    let count = n / 2u;
    for (var at = thread; at < n * n; at += THREADS) {
        a[at / n * PITCH + at % n] = matrices[item * n * n + at];
        v[at / n * PITCH + at % n] = select(0.0, 1.0, at / n == at % n);
    }
    if thread == 0u {
        atomicStore(&last_busy, 0u);
    }
    workgroupBarrier();
    var busy = 0u;
    for (var sweep = 1u; sweep <= params.sweeps && busy + 1u == sweep; sweep++) {
        for (var round = 0u; round + 1u < n; round++) {
            if thread < count {
                choose_turn(thread, round, sweep);
            }
            workgroupBarrier();
            for (var block = thread; block < count * count; block += THREADS) {
                turn_block(block / count, block % count);
            }
            workgroupBarrier();
        }
        if thread == 0u {
            last_busy_copy = atomicLoad(&last_busy);
        }
        busy = workgroupUniformLoad(&last_busy_copy);
    }
    for (var at = thread; at < n * n; at += THREADS) {
        vectors[item * n * n + at] = v[at / n * PITCH + at % n];
    }
    if thread < n {
        values[item * n + thread] = a[thread * PITCH + thread];
    }
    if thread == 0u {
        status[item] = Status(status[item].busy_sweeps + busy, u32(busy == params.sweeps));
    }
}
