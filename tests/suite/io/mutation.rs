//! A seeded mutation fuzzer. It fails on a panic, a hang, a large allocation, or an error that names no file.
//!
//! Each target runs a fixed number of inputs, or for `MIXPROJ_FUZZ_SECONDS` if that is set. `MIXPROJ_FUZZ_SEED`
//! gives other inputs. An input that fails is kept, and the failure gives its path.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use mixproj::{Error, Result};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

const QUICK_INPUTS: usize = 1_000;
const HANG: Duration = Duration::from_secs(60);
/// Above what the stated limits let a tiny file ask for at once, which is 8 bytes for each of 20 million rows.
const MOST_BYTES: usize = 256 << 20;

const NUMBERS: &str = "0 1 2 3 -1 -0 0.5 7 50 255 1500 2001 65536 1000001 20000001 4294967295 4294967296 \
    9223372036854775807 -9223372036854775808 18446744073709551615 1e-320 1e50 1e153 1e308 -1e308 1e999 NaN inf null";
const WORDS: &str =
    "\n|\r|\r\n|,|;|\t| |\"|#|%|*|::|{|}|[|]|.|-|NA|sep=;\n|\u{feff}|\u{a0}|\u{2212}|é|\0|\x1a|\x1f|id|from";

thread_local!(static LARGEST: Cell<usize> = const { Cell::new(0) });

/// Records each thread's largest request.
struct Watching;

#[global_allocator]
static ALLOCATOR: Watching = Watching;

fn note(size: usize) {
    LARGEST.set(LARGEST.get().max(size));
}

// SAFETY: every call goes to the system's allocator as it is, and `note` does not allocate.
unsafe impl GlobalAlloc for Watching {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note(layout.size());
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        note(layout.size());
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        note(size);
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

pub fn extreme_number(random: &mut ChaCha8Rng) -> &'static str {
    Vec::from_iter(NUMBERS.split(' ')).choose(random).unwrap()
}

/// One of the seeds with a few changes, to its bytes, numbers or lines.
pub fn mutate(seeds: &[impl AsRef<[u8]>], random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = seeds.choose(random).unwrap().as_ref().to_vec();
    for _ in 0..*[1, 1, 1, 2, 2, 3, 5, 10].choose(random).unwrap() {
        let at = random.random_range(0..=bytes.len());
        let around = |inside: fn(&u8) -> bool| {
            let before = bytes[..at].iter().rev().take_while(|byte| inside(byte)).count();
            at - before..at + bytes[at..].iter().take_while(|byte| inside(byte)).count()
        };
        let (word, line) =
            (around(|byte| byte.is_ascii_alphanumeric() || b".-".contains(byte)), around(|byte| *byte != b'\n'));
        let (span, line) =
            (at..bytes.len().min(at + random.random_range(1..9)), line.start..bytes.len().min(line.end + 1));
        let other = seeds.choose(random).unwrap().as_ref();
        let (place, new): (_, Vec<u8>) = match random.random_range(0..13) {
            0..4 => (word, extreme_number(random).into()),
            4 => (word, Vec::new()),
            5 | 6 => (at..at, Vec::from_iter(WORDS.split('|')).choose(random).unwrap().as_bytes().into()),
            7 => (at..span.end.min(at + 1), vec![random.random()]),
            8 => (span, Vec::new()),
            9 => (line, Vec::new()),
            10 => (line.clone(), bytes[line].repeat(*[2, 2, 3, 250].choose(random).unwrap())),
            11 => (at..bytes.len(), Vec::new()),
            _ => (
                word,
                other[random.random_range(0..=other.len())..]
                    .iter()
                    .copied()
                    .take(random.random_range(1..40))
                    .collect(),
            ),
        };
        bytes.splice(place, new);
        bytes.truncate(1 << 16);
    }
    bytes
}

/// Writes each input that `make` gives to a file called `name`, and has `run` read it.
pub fn fuzz(
    name: &'static str,
    make: impl Fn(&mut ChaCha8Rng) -> Vec<u8> + Send + 'static,
    run: impl Fn(&Path, &mut ChaCha8Rng) -> Result<()> + Send + 'static,
) {
    let setting = |name: &str| std::env::var(name).ok().map(|value| value.parse::<u64>().expect(name));
    let (seconds, mut random) =
        (setting("MIXPROJ_FUZZ_SECONDS"), crate::support::random(setting("MIXPROJ_FUZZ_SEED").unwrap_or(0)));
    let folder = tempfile::tempdir().unwrap().keep();
    let (path, (sender, outcomes), started) = (folder.join(name), channel(), Instant::now());
    let goes_on = move |count| seconds.map_or(count < QUICK_INPUTS, |seconds| started.elapsed().as_secs() < seconds);
    // In a pool of one thread, the parallel readers allocate on the thread that is watched.
    let (pool, input) = (rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap(), path.clone());
    pool.spawn(move || {
        for _ in (0..).take_while(|&count| goes_on(count)) {
            // Overwriting a file is slow on file systems that flush it first.
            let _ = std::fs::remove_file(&input);
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                std::fs::write(&input, make(&mut random)).unwrap();
                LARGEST.set(0);
                let outcome = run(&input, &mut random);
                assert!(LARGEST.get() <= MOST_BYTES, "{} bytes were asked for at once", LARGEST.get());
                let named = |error: &Error| matches!(error, Error::Input { path, .. } if *path == input);
                outcome.inspect_err(|error| assert!(named(error), "no file is named in: {error}")).is_ok()
            }));
            if sender.send(outcome.as_ref().ok().copied()).is_err() || outcome.is_err() {
                return;
            }
        }
    });
    let mut counts = [0, 0];
    loop {
        match outcomes.recv_timeout(HANG) {
            Ok(Some(accepted)) => counts[usize::from(accepted)] += 1,
            Ok(None) => panic!("{} fails, after {counts:?} refused and accepted inputs", path.display()),
            Err(RecvTimeoutError::Timeout) => panic!("{} hangs", path.display()),
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    std::fs::remove_dir_all(folder).unwrap();
    assert!(!counts.contains(&0), "the inputs do not reach both outcomes: {counts:?}");
    if seconds.is_some() {
        let _ = writeln!(std::io::stderr(), "{name}: {} inputs, {} accepted", counts[0] + counts[1], counts[1]);
    }
}
