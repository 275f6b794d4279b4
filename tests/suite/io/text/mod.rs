//! Text tables as offices, instruments and spreadsheets export them.

mod columns;
mod doubts;
mod headings;
mod notes;
mod resaving;
mod sample;
mod separators;
mod units;
