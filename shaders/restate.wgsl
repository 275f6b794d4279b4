// Restates a tile's cells in place, for other effects, other weights of the lines, or other hidden cells:
//
//   value = value * scale + own[line].x + other[index].x
//   weight = weight * own[line].y * other[index].y, with a minus sign if the cell is hidden
//
// Bindings: 1 cells (changed), 2 pieces, 3 this side's changes, 4 the other side's, 5 one bit a cell that says whether it
//   is hidden. Dispatch: one workgroup a piece.

struct Restate {
    first: u32,
    cells: u32,
    scale: f32,
    // Whether the plane of weights is in use before and after, and whether binding 5 is.
    was_weighted: u32,
    weighted: u32,
    hides: u32,
}

struct Piece {
    line: u32,
    first: u32,
    partial: u32,
}

@group(0) @binding(0) var<uniform> params: Restate;
@group(0) @binding(1) var<storage, read_write> cells: array<u32>;
@group(0) @binding(2) var<storage, read> pieces: array<Piece>;
@group(0) @binding(3) var<storage, read> own: array<vec2f>;
@group(0) @binding(4) var<storage, read> other: array<vec2f>;
@group(0) @binding(5) var<storage, read> hidden: array<u32>;

@compute @workgroup_size(64)
fn restate(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
    let piece = pieces[params.first + group.x];
    let end = pieces[params.first + group.x + 1u].first;
    let mine = own[piece.line];
    for (var cell = piece.first + thread; cell < end; cell += 64u) {
        let theirs = other[cells[cell]];
        let value = bitcast<f32>(cells[params.cells + cell]);
        cells[params.cells + cell] = bitcast<u32>(value * params.scale + (mine.x + theirs.x));
        var weight = mine.y * theirs.y;
        if params.was_weighted == 1u {
            weight *= bitcast<f32>(cells[2u * params.cells + cell]);
        }
        if params.hides == 1u {
            weight = select(1.0, -1.0, (hidden[cell / 32u] >> (cell % 32u) & 1u) == 1u) * abs(weight);
        }
        if params.weighted == 1u {
            cells[2u * params.cells + cell] = bitcast<u32>(weight);
        }
    }
}
