#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    vicinity_fuzz::rules(bytes);
});
