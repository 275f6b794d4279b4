// Passes over the cells that gather each row of the other side once, into workgroup memory. With x a line's own
// vector and u the other side's row at a cell, a pass gives each line
//
//   product = sum weight * (data_share * value - x . u) * u
//
// and with data_share = 1 also the diagonal, sum weight * u^2, and the loss. With data_share = 0 the product is minus the
// loss's Hessian times x.
//
// A piece is a whole line, or a run of a long line's cells. A workgroup takes a bundle: several pieces whose rows
// fit its memory together, or one piece that it goes through in chunks.
//
// `solve`: a whole half-sweep on whole lines, by the formulas of ridge.wgsl. Bindings 1 cells, 2 pieces, 3 bundles,
//   4 the other side's rows, 5 basis, 6 coefficients, 7 velocity, 8 totals (written).
// `single_pass`: one pass. Bindings 1 to 4, 5 own vectors, 9 sums and 10 partial sums (both written).
// `entries`: each cell's x . u, or with data_share = 1 its weighted residual. Bindings 1 to 5, 11 entries (written).
// Dispatch: one workgroup a bundle.

struct Lines {
    first: u32,
    // Vectors in a row.
    length: u32,
    // The tile's cells, which is the length of each plane: indices, values and weights.
    cells: u32,
    weighted: u32,
    // The cells whose rows fit in workgroup memory, and the distance between those rows. It is odd, which spreads
    // them over the memory banks.
    capacity: u32,
    pitch: u32,
    data_share: f32,
    steps: u32,
    damping: f32,
    step_size: f32,
    momentum: f32,
    tolerance: f32,
}

// Its cells end where the next piece's begin.
struct Piece {
    line: u32,
    first: u32,
    // Its row of the partial sums, or WHOLE.
    partial: u32,
}

struct Bundle {
    first: u32,
    pieces: u32,
}

// Four directions' coefficients.
struct Coefficients {
    warm: vec4f,
    ridge: vec4f,
    anchor: vec4f,
    emphasis: vec4f,
}

@group(0) @binding(0) var<uniform> params: Lines;
@group(0) @binding(1) var<storage, read> cells: array<u32>;
@group(0) @binding(2) var<storage, read> pieces: array<Piece>;
@group(0) @binding(3) var<storage, read> bundles: array<Bundle>;
@group(0) @binding(4) var<storage, read> other: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> own: array<vec4f>;
@group(0) @binding(6) var<storage, read> coefficients: array<Coefficients>;
@group(0) @binding(7) var<storage, read_write> velocity: array<vec4f>;
@group(0) @binding(8) var<storage, read_write> totals: array<vec4f>;
@group(0) @binding(9) var<storage, read_write> sums: array<vec4f>;
@group(0) @binding(10) var<storage, read_write> partials: array<vec4f>;
@group(0) @binding(11) var<storage, read_write> entry_plane: array<f32>;

const THREADS = 256u;
// More parts would cost more to add up than they save.
const MOST_PARTS = 16u;
const WHOLE = 0xffffffffu;
const TINY = 1e-34;

// The vectors of workgroup memory that the other arrays leave.
override ROOM: u32 = 512u;

var<workgroup> rows: array<vec4f, ROOM>;
// The lines' own vectors during a pass, and the terms of a sum between passes.
var<workgroup> vectors: array<vec4f, 256>;
// Each cell's misfit and weight.
var<workgroup> terms: array<vec2f, 256>;
var<workgroup> awake: array<u32, 256>;
var<workgroup> last_awake: atomic<u32>;
var<workgroup> last_awake_copy: u32;

// An invocation has two jobs. It holds one cell of a chunk, which belongs to the piece `cell_piece`. It also adds up one
// part of one lane of one piece's cells. The first part leads: it holds that lane's results.
var<private> thread: u32;
var<private> cell_piece: u32;
var<private> cell_weight: f32;
var<private> slots: u32;
var<private> parts: u32;
var<private> part: u32;
var<private> place: u32;
var<private> lane: u32;
var<private> leads: bool;
var<private> piece: Piece;
// The piece's cells, counted from the bundle's first.
var<private> span: vec2u;
var<private> product: vec4f;
var<private> diagonal: vec4f;
var<private> squares: f32;

// The bundle's first cell, and their number.
fn cells_of(bundle: Bundle) -> vec2u {
    let first = pieces[bundle.first].first;
    return vec2u(first, pieces[bundle.first + bundle.pieces].first - first);
}

fn take_seat(bundle: Bundle, index: u32) {
    let first = pieces[bundle.first].first;
    thread = index;
    slots = bundle.pieces * params.length;
    parts = min(THREADS / slots, MOST_PARTS);
    part = thread / slots;
    place = thread % slots / params.length;
    lane = thread % params.length;
    leads = part == 0u;
    piece = pieces[bundle.first + place];
    span = vec2u(piece.first, pieces[bundle.first + place + 1u].first) - first;
    cell_piece = 0u;
    for (var beyond = bundle.pieces; beyond - cell_piece > 1u;) {
        let middle = (cell_piece + beyond) / 2u;
        if pieces[bundle.first + middle].first - first <= thread {
            cell_piece = middle;
        } else {
            beyond = middle;
        }
    }
}

fn total(four: vec4f) -> f32 {
    return (four.x + four.y) + (four.z + four.w);
}

// For a leader, the sum over its lane's parts.
fn over_parts(term: vec4f) -> vec4f {
    vectors[thread] = term;
    workgroupBarrier();
    var sum = vec4f();
    for (var at = 0u; at < parts && leads; at++) {
        sum += vectors[at * slots + thread];
    }
    workgroupBarrier();
    return sum;
}

// For a leader, the sum over its piece's lanes.
fn over_lanes(term: vec4f) -> vec4f {
    vectors[thread] = term;
    workgroupBarrier();
    var sum = vec4f();
    for (var at = 0u; at < params.length && leads; at++) {
        sum += vectors[place * params.length + at];
    }
    workgroupBarrier();
    return sum;
}

// Says which pieces take part in the next pass, and returns whether any does. Rounds count from 1.
fn wake(wanted: bool, round: u32) -> bool {
    if leads && lane == 0u {
        awake[place] = u32(wanted);
        if wanted {
            atomicStore(&last_awake, round);
        }
    }
    workgroupBarrier();
    if thread == 0u {
        last_awake_copy = atomicLoad(&last_awake);
    }
    return workgroupUniformLoad(&last_awake_copy) == round;
}

// Neighbours read one row together.
fn gather(first: u32, count: u32) {
    for (var at = thread; at < count * params.length; at += THREADS) {
        let cell = at / params.length;
        rows[cell * params.pitch + at % params.length] = other[cells[first + cell] * params.length + at % params.length];
    }
    cell_weight = 1.0;
    if thread < count && params.weighted == 1u {
        // A hidden cell keeps its weight with a minus sign.
        cell_weight = max(bitcast<f32>(cells[2u * params.cells + first + thread]), 0.0);
    }
}

fn misfit(first: u32, with_data: bool) -> f32 {
    var fit = vec4f();
    for (var at = 0u; at < params.length; at++) {
        fit += vectors[cell_piece * params.length + at] * rows[thread * params.pitch + at];
    }
    if with_data {
        return bitcast<f32>(cells[params.cells + first + thread]) - total(fit);
    }
    return -total(fit);
}

// Leaves the results with the leaders. Rows that are `gathered` and fit in one chunk are not read again.
fn make_pass(range: vec2u, vector: vec4f, with_data: bool, gathered: bool) {
    vectors[thread] = vector;
    product = vec4f();
    diagonal = vec4f();
    squares = 0.0;
    for (var chunk = 0u; chunk < range.y; chunk += params.capacity) {
        let count = min(params.capacity, range.y - chunk);
        if !gathered || range.y > params.capacity {
            gather(range.x + chunk, count);
        }
        workgroupBarrier();
        if thread < count && awake[cell_piece] == 1u {
            terms[thread] = vec2f(misfit(range.x + chunk, with_data), cell_weight);
        }
        workgroupBarrier();
        let ends = clamp(span, vec2u(chunk), vec2u(chunk + count)) - chunk;
        let end = select(0u, ends.y, part < parts && awake[place] == 1u);
        for (var cell = ends.x + part; cell < end; cell += parts) {
            let row = rows[cell * params.pitch + lane];
            let term = terms[cell];
            product += term.y * term.x * row;
            if with_data {
                diagonal += term.y * row * row;
                squares += term.y * term.x * term.x;
            }
        }
        workgroupBarrier();
    }
    product = over_parts(product);
    if with_data {
        diagonal = over_parts(diagonal);
        squares = over_parts(vec4f(squares)).x;
    }
}

@compute @workgroup_size(256)
fn solve(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    let bundle = bundles[params.first + group.x];
    let range = cells_of(bundle);
    take_seat(bundle, index);
    let at = piece.line * params.length + lane;
    var basis = vec4f();
    if leads {
        basis = own[at];
    }
    let start = basis * coefficients[lane].warm;
    let ridge = coefficients[lane].ridge;
    awake[thread] = 1u;
    make_pass(range, start, true, false);

    let loss = 0.5 * squares;
    let curvature = total(basis * basis * coefficients[lane].emphasis * diagonal);
    let inverse = 1.0 / (diagonal + ridge + params.damping);
    var remainder = product - ridge * start;
    var direction = inverse * remainder;
    var change = vec4f();
    var size = total(over_lanes(direction * remainder));
    let enough = size * params.tolerance + TINY;
    var steps = 0.0;
    for (var round = 1u; round <= params.steps; round++) {
        if !wake(size > enough, round) {
            break;
        }
        make_pass(range, direction, false, true);
        let image = (ridge + params.damping) * direction - product;
        let bend = total(over_lanes(direction * image));
        steps += f32(size > enough);
        let moving = size > enough && bend > TINY;
        if moving {
            change += size / bend * direction;
            remainder -= size / bend * image;
        }
        let next = total(over_lanes(remainder * inverse * remainder));
        if moving {
            direction = inverse * remainder + next / size * direction;
        }
        size = select(0.0, next, moving);
    }

    var figures = vec4f();
    if leads {
        let goal = start + change + params.step_size * (remainder + ridge * (start + change));
        let moved = goal - basis * coefficients[lane].anchor;
        let earlier = velocity[at];
        velocity[at] = params.momentum * (earlier + moved);
        own[at] = goal + params.momentum * (earlier + moved);
        figures = vec4f(0.0, curvature, dot(moved, earlier), dot(moved, moved));
    }
    figures = over_lanes(figures);
    if leads && lane == 0u {
        let visits = steps * f32(span.y - span.x);
        totals[2u * piece.line] = vec4f(loss, figures.yzw);
        totals[2u * piece.line + 1u] = vec4f(visits, select(0.0, visits, range.y > params.capacity), 0.0, 0.0);
    }
}

fn store(at: u32, vector: vec4f) {
    let width = select(params.length, 2u * params.length + 1u, params.data_share == 1.0);
    if piece.partial == WHOLE {
        sums[piece.line * width + at] = vector;
    } else {
        partials[piece.partial * width + at] = vector;
    }
}

fn own_vector() -> vec4f {
    if leads {
        return own[piece.line * params.length + lane];
    }
    return vec4f();
}

@compute @workgroup_size(256)
fn single_pass(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    let bundle = bundles[params.first + group.x];
    let range = cells_of(bundle);
    take_seat(bundle, index);
    let vector = own_vector();
    let with_data = params.data_share == 1.0;
    // A line that has converged has no direction, and its product is zero with no work.
    let moves = total(over_lanes(vec4f(vector != vec4f()))) > 0.0;
    if wake(with_data || moves, 1u) {
        make_pass(range, vector, with_data, false);
    }
    if leads {
        store(lane, product);
    }
    if leads && with_data {
        store(params.length + lane, diagonal);
    }
    if leads && with_data && lane == 0u {
        store(2u * params.length, vec4f(0.5 * squares, 0.0, 0.0, 0.0));
    }
}

@compute @workgroup_size(256)
fn entries(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    let bundle = bundles[params.first + group.x];
    let range = cells_of(bundle);
    take_seat(bundle, index);
    vectors[thread] = own_vector();
    let with_data = params.data_share == 1.0;
    for (var chunk = 0u; chunk < range.y; chunk += params.capacity) {
        let count = min(params.capacity, range.y - chunk);
        gather(range.x + chunk, count);
        workgroupBarrier();
        if thread < count {
            entry_plane[range.x + chunk + thread] = select(-1.0, cell_weight, with_data) * misfit(range.x + chunk, with_data);
        }
        workgroupBarrier();
    }
}
