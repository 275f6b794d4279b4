//! The Arrow schema that pandas, Polars and pyarrow store beside Parquet's own. It alone has durations, time zones and
//! categories, and Polars trusts it over the other. It is a FlatBuffers message in base 64.

const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
/// The message follows a mark and its own length.
const MARK: [u8; 4] = [0xff; 4];
const START: usize = 8;

// The slots of the tables `Message`, `Schema`, `Field` and `KeyValue`, and the tags of the union `Type`.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const SCHEMA_NOTES: usize = 2;
const NOTE_KEY: usize = 0;
const NOTE_VALUE: usize = 1;
const FIELD_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const FIELD_DICTIONARY: usize = 4;
const TAG_FLOAT: u8 = 3;
const TAG_DURATION: u8 = 18;
/// A `FloatingPoint` table of double precision: 8 bytes that list its slots, and then the table.
const DOUBLE: [u8; 16] = [6, 0, 8, 0, 4, 0, 0, 0, 8, 0, 0, 0, 2, 0, 0, 0];

pub(super) struct Schema(Vec<u8>);

impl Schema {
    pub fn decode(text: &str) -> Option<Self> {
        let (mut bytes, mut bits, mut count) = (Vec::new(), 0_u32, 0);
        for digit in text.trim_end_matches('=').bytes() {
            (bits, count) = (bits << 6 | DIGITS.iter().position(|&known| known == digit)? as u32, count + 6);
            if count >= 8 {
                count -= 8;
                bytes.push((bits >> count) as u8);
            }
        }
        bytes.starts_with(&MARK).then_some(Self(bytes))
    }

    pub fn encode(&self) -> String {
        let mut text = String::new();
        for group in self.0.chunks(3) {
            let bits = (0..3).fold(0, |bits, at| bits << 8 | usize::from(group.get(at).copied().unwrap_or(0)));
            for at in 0..4 {
                text.push(if at <= group.len() { DIGITS[bits >> (18 - 6 * at) & 63].into() } else { '=' });
            }
        }
        text
    }

    /// The ticks in a second, if the field is a duration.
    pub fn duration_ticks(&self, field: usize) -> Option<u32> {
        let field = self.field(field)?;
        if *self.0.get(self.slot(field, FIELD_TAG)?)? != TAG_DURATION {
            return None;
        }
        // The units are seconds and then its thousandths, and milliseconds unless given.
        let unit = self.slot(self.follow(self.slot(field, FIELD_TYPE)?)?, 0).map_or(Some(1), |at| self.short(at))?;
        (unit <= 3).then(|| 1000_u32.pow(unit as u32))
    }

    /// Makes a field one of doubles. `None` if that cannot be done.
    pub fn make_double(&mut self, field: usize) -> Option<()> {
        let field = self.field(field).filter(|&field| self.slot(field, FIELD_DICTIONARY).is_none())?;
        let (tag, pointer) = (self.slot(field, FIELD_TAG)?, self.slot(field, FIELD_TYPE)?);
        *self.0.get_mut(tag)? = TAG_FLOAT;
        self.point_at_new(pointer, &DOUBLE, 8)
    }

    /// Replaces the schema's own copy of one of the file's notes, if it has one. pyarrow prefers it.
    pub fn replace_note(&mut self, key: &str, value: &str) -> Option<()> {
        let string = |text: &str| [&(text.len() as u32).to_le_bytes(), text.as_bytes(), b"\0"].concat();
        for note in (0..).map_while(|index| self.entry(SCHEMA_NOTES, index)) {
            if self.0.get(self.follow(self.slot(note, NOTE_KEY)?)?..)?.starts_with(&string(key)) {
                return self.point_at_new(self.slot(note, NOTE_VALUE)?, &string(value), 0);
            }
        }
        Some(())
    }

    /// Adds `bytes` at the end, as pointers only lead forwards, and makes `pointer` lead to `offset` within them.
    fn point_at_new(&mut self, pointer: usize, bytes: &[u8], offset: usize) -> Option<()> {
        let start = self.0.len().next_multiple_of(8);
        let distance = u32::try_from((start + offset).checked_sub(pointer)?).ok()?;
        self.0.get_mut(pointer..pointer + 4)?.copy_from_slice(&distance.to_le_bytes());
        self.0.resize(start, 0);
        self.0.extend(bytes);
        self.0.resize(self.0.len().next_multiple_of(8), 0);
        let length = u32::try_from(self.0.len() - START).ok()?;
        self.0[MARK.len()..START].copy_from_slice(&length.to_le_bytes());
        Some(())
    }

    fn field(&self, index: usize) -> Option<usize> {
        self.entry(SCHEMA_FIELDS, index)
    }

    /// A table in one of the schema's lists.
    fn entry(&self, list: usize, index: usize) -> Option<usize> {
        let schema = self.follow(self.slot(self.follow(START)?, MESSAGE_HEADER)?)?;
        let list = self.follow(self.slot(schema, list)?)?;
        if index < self.word(list)? as usize { self.follow(list + 4 + 4 * index) } else { None }
    }

    /// Where a table's slot is, unless it is left out.
    fn slot(&self, table: usize, slot: usize) -> Option<usize> {
        let slots = table.checked_add_signed(-(self.word(table)? as i32 as isize))?;
        let entry = Some(4 + 2 * slot).filter(|&entry| self.short(slots).is_some_and(|size| entry < size))?;
        self.short(slots + entry).filter(|&offset| offset > 0).map(|offset| table + offset)
    }

    fn follow(&self, pointer: usize) -> Option<usize> {
        pointer.checked_add(self.word(pointer)? as usize)
    }

    fn word(&self, at: usize) -> Option<u32> {
        Some(u32::from_le_bytes(*self.0.get(at..)?.first_chunk()?))
    }

    fn short(&self, at: usize) -> Option<usize> {
        Some(u16::from_le_bytes(*self.0.get(at..)?.first_chunk()?).into())
    }
}
