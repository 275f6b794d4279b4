//! Every shader is valid, translates to each platform's language, and agrees with the Rust structs.

use std::collections::BTreeSet;

use naga::back::pipeline_constants::process_overrides;
use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};
use naga::{AddressSpace, GlobalVariable, Module, TypeInner};

use super::kernels::{KERNELS, LAYOUTS, room};

/// The workgroup memory that every adapter has.
const LEAST_MEMORY: usize = 16_384;

fn shaders() -> Vec<(String, Module, ModuleInfo)> {
    shaders_with(LEAST_MEMORY)
}

fn shaders_with(memory: usize) -> Vec<(String, Module, ModuleInfo)> {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders")).unwrap();
    let compile = |source: String| {
        let module =
            naga::front::wgsl::parse_str(&source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)));
        let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module);
        let info = info.unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)));
        let has_room = !module.overrides.is_empty();
        let constants = has_room.then(|| ("ROOM".to_owned(), room(memory) as f64)).into_iter().collect();
        let (module, info) = process_overrides(&module, &info, None, &constants).unwrap();
        (source, module.into_owned(), info.into_owned())
    };
    files.map(|file| compile(std::fs::read_to_string(file.unwrap().path()).unwrap())).collect()
}

#[test]
fn shaders_translate_to_spirv_msl_and_hlsl() {
    for (_, module, info) in shaders() {
        assert_eq!(spv::write_vec(&module, &info, &Default::default(), None).unwrap()[0], 0x0723_0203);
        let options = msl::Options { lang_version: (2, 0), ..Default::default() };
        let (_, metal) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        let mut text = String::new();
        let direct =
            hlsl::Writer::new(&mut text, &Default::default(), &Default::default()).write(&module, &info, None).unwrap();
        assert_eq!(metal.entry_point_names.iter().flatten().count(), module.entry_points.len());
        assert_eq!(direct.entry_point_names.iter().flatten().count(), module.entry_points.len());
    }
}

/// `benches/registers/run` names a folder for these, and compiles them for a real card.
#[test]
fn each_entry_point_translates_alone_with_a_large_cards_memory() {
    use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy::Restrict};
    let options = spv::Options {
        bounds_check_policies: BoundsCheckPolicies { index: Restrict, ..Default::default() },
        ..Default::default()
    };
    for (_, module, info) in shaders_with(4 * LEAST_MEMORY) {
        for entry in &module.entry_points {
            let only = spv::PipelineOptions { shader_stage: entry.stage, entry_point: entry.name.clone() };
            let words = spv::write_vec(&module, &info, &options, Some(&only)).unwrap();
            assert_eq!(words[0], 0x0723_0203);
            if let Some(folder) = std::env::var_os("MIXPROJ_SPIRV").map(std::path::PathBuf::from) {
                std::fs::write(folder.join(&entry.name), bytemuck::cast_slice(&words)).unwrap();
            }
        }
    }
}

#[test]
fn each_entry_point_is_listed_with_the_bindings_that_it_uses() {
    let mut found = 0;
    for (source, module, info) in shaders() {
        for (index, entry) in module.entry_points.iter().enumerate() {
            let kernel = KERNELS.iter().find(|kernel| kernel.entry == entry.name && kernel.source == source).unwrap();
            let used =
                module.global_variables.iter().filter(|(handle, _)| !info.get_entry_point(index)[*handle].is_empty());
            let bindings: Vec<u32> =
                used.filter_map(|(_, variable)| variable.binding.map(|place| place.binding)).collect();
            assert_eq!(bindings, [&[0], kernel.bindings].concat(), "{}", entry.name);
            assert_eq!(entry.workgroup_size, [kernel.threads as u32, 1, 1]);
            let shared =
                module.global_variables.iter().filter(|(_, variable)| variable.space == AddressSpace::WorkGroup);
            let size = |(_, variable): (_, &GlobalVariable)| module.types[variable.ty].inner.size(module.to_ctx());
            assert!(shared.map(size).map(|bytes| bytes.next_multiple_of(16) as usize).sum::<usize>() <= LEAST_MEMORY);
            assert!(kernel.bindings.len() <= 8, "{} needs more storage buffers than every adapter has", entry.name);
            found += 1;
        }
    }
    // Pipelines are cached by entry name.
    assert_eq!(found, KERNELS.iter().map(|kernel| kernel.entry).collect::<BTreeSet<_>>().len());
}

#[test]
fn rust_structs_have_the_wgsl_layouts() {
    let mut seen = BTreeSet::new();
    for (_, module, _) in shaders() {
        for (_, kind) in module.types.iter() {
            let (Some(name), TypeInner::Struct { members, span }) = (&kind.name, &kind.inner) else { continue };
            let spell = |inner: &TypeInner| match *inner {
                TypeInner::Scalar(naga::Scalar::U32) => "u32",
                TypeInner::Scalar(naga::Scalar::F32) => "f32",
                TypeInner::Vector { size: naga::VectorSize::Quad, scalar: naga::Scalar::F32 } => "[f32; 4]",
                _ => "unknown",
            };
            let fields: Vec<_> = members
                .iter()
                .map(|member| {
                    (member.name.as_deref().unwrap(), member.offset as usize, spell(&module.types[member.ty].inner))
                })
                .collect();
            let layout =
                LAYOUTS.iter().find(|layout| layout.0 == name).unwrap_or_else(|| panic!("{name} has no Rust twin"));
            assert_eq!((layout.1, layout.2), (*span as usize, &fields[..]), "{name}");
            seen.insert(layout.0);
        }
    }
    assert_eq!(seen.len(), LAYOUTS.len());
}
