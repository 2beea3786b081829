#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| _ = vicinity_fuzz::recording(bytes));
