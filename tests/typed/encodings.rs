//! The stored bytes and type names, which are frozen, and the order that they keep.

use fastrand::Rng;
use patkv::route::Cidr;
use patkv::typed::Value;
use patkv::{BitKey, Error};

/// Checks a type's name, and one value's bytes in both directions.
macro_rules! pin {
    ($type:ty, $name:literal, $value:expr, $bytes:expr) => {
        assert_eq!(<$type>::type_name(), $name);
        assert_eq!(<$type>::to_stored(&$value).unwrap(), $bytes);
        assert_eq!(<$type>::decode($bytes).unwrap(), $value);
        assert!(<$type>::WIDTH.is_none_or(|width| width == $bytes.len()));
    };
}

#[test]
fn numbers_keep_their_bytes_and_names() {
    pin!(u8, "u8", 7, b"\x07");
    pin!(u16, "u16", 0x0102, b"\x01\x02");
    pin!(u32, "u32", 0x0102_0304, b"\x01\x02\x03\x04");
    pin!(u64, "u64", 258, b"\0\0\0\0\0\0\x01\x02");
    pin!(u128, "u128", 1 << 120 | 2, b"\x01\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x02");
    pin!(i8, "i8", -128, b"\x00");
    pin!(i16, "i16", -1, b"\x7f\xff");
    pin!(i32, "i32", 0, b"\x80\0\0\0");
    pin!(i64, "i64", 258, b"\x80\0\0\0\0\0\x01\x02");
    pin!(i128, "i128", i128::MAX, &[0xff; 16]);
    pin!(f32, "f32", -2.0, b"\xc0\0\0\0");
    pin!(f64, "f64", 1.5, b"\x3f\xf8\0\0\0\0\0\0");
}

#[test]
fn other_scalars_keep_their_bytes_and_names() {
    pin!(bool, "bool", true, b"\x01");
    pin!((), "()", (), b"");
    pin!(&str, "str", "é\0", b"\xc3\xa9\0");
    pin!(&[u8], "bytes", &b"\0\xff"[..], b"\0\xff");
    pin!(Cidr, "cidr", "160.0.0.0/3".parse::<Cidr>().unwrap(), b"\xbb");
    assert_eq!(BitKey::type_name(), "bits");
    assert_eq!(BitKey::to_stored(&&"10110".parse().unwrap()).unwrap(), b"\xef\x80");
}

#[test]
fn tuples_and_arrays_keep_their_bytes_and_names() {
    pin!((u32, &str), "(u32, str)", (1, "a\0"), b"\0\0\0\x01a\0");
    pin!((&str, u8), "(str, u8)", ("ab", 1), b"ab\0\0\x01");
    pin!((&str, u8), "(str, u8)", ("a\0", 1), b"a\0\xff\0\0a\0\x01");
    pin!((&str, &str, bool), "(str, str, bool)", ("", "b", false), b"\0\0b\0\0\0");
    pin!(((u8, i8), u8), "((u8, i8), u8)", ((0, 0), 2), b"\0\x80\x02");
    pin!(((u8, &str), u8), "((u8, str), u8)", ((0, "a"), 2), b"\0\xffa\0\0\0a\x02");
    pin!([u8; 3], "[u8; 3]", [0, 1, 2], b"\0\x01\x02");
    pin!(([u16; 2], u8), "([u16; 2], u8)", ([0, 1], 2), b"\0\0\0\x01\x02");
    pin!([&str; 2], "[str; 2]", ["a", "b"], b"a\0\0b");
    pin!([u8; 0], "[u8; 0]", [0u8; 0], b"");
    type Six = (u8, u8, u8, u8, u8, u8);
    pin!(Six, "(u8, u8, u8, u8, u8, u8)", (1, 2, 3, 4, 5, 6), b"\x01\x02\x03\x04\x05\x06");
}

/// Up to `max` of the bytes that framing treats specially, or nearly so.
fn awkward_bytes(rng: &mut Rng, max: usize) -> Vec<u8> {
    (0..rng.usize(..=max)).map(|_| [0, 0, 1, 0xff][rng.usize(..4)]).collect()
}

/// Checks that random keys read back, and that their bytes compare as they do.
macro_rules! keeps_order {
    ($type:ty, $make:expr) => {
        for _ in 0..3000 {
            let keys = [$make, $make];
            let [x, y] = keys.map(|key| <$type>::to_stored(&key).unwrap());
            assert_eq!(x.cmp(&y), keys[0].cmp(&keys[1]), "{keys:?}");
            assert_eq!(<$type>::decode(&x).unwrap(), keys[0]);
        }
    };
}

#[test]
fn stored_keys_sort_as_rust_sorts_them() {
    let mut rng = Rng::with_seed(1);
    let pool: Vec<_> = (0..40).map(|_| awkward_bytes(&mut rng, 3)).collect();
    let mut picker = rng.fork();
    let mut bytes = || &pool[picker.usize(..pool.len())][..];
    keeps_order!(i64, rng.i64(..) >> rng.u32(..64));
    keeps_order!(i128, rng.i128(..) >> rng.u32(..128));
    keeps_order!(u32, rng.u32(..) >> rng.u32(..32));
    keeps_order!([i16; 2], [rng.i16(-2..2), rng.i16(..)]);
    keeps_order!((&[u8], u8), (bytes(), rng.u8(..)));
    keeps_order!((bool, &[u8], &[u8]), (rng.bool(), bytes(), bytes()));
    keeps_order!(((&[u8], &[u8]), i8), ((bytes(), bytes()), rng.i8(..)));
    keeps_order!([&[u8]; 3], [bytes(), bytes(), bytes()]);
}

#[test]
fn any_bytes_are_refused_or_are_the_one_encoding_of_a_key() {
    let mut rng = Rng::with_seed(2);
    macro_rules! check {
        ($($type:ty),*) => {$(
            let mut accepted = 0;
            for _ in 0..20_000 {
                let bytes = awkward_bytes(&mut rng, 9);
                match <$type>::decode(&bytes) {
                    Ok(key) => {
                        assert_eq!(<$type>::to_stored(&key).unwrap(), bytes);
                        accepted += 1;
                    }
                    Err(error) => assert!(matches!(error, Error::Encoding { .. })),
                }
            }
            assert!(accepted > 0, "{}", <$type>::type_name());
        )*};
    }
    check!(u16, bool, (), &str, Cidr, [u8; 0], [u16; 2], [&[u8]; 2]);
    check!((&[u8], u8), (&str, &str), (u8, bool), ((u8, &[u8]), ()));
}

#[test]
fn a_type_that_misstates_its_width_is_refused_in_a_tuple() {
    struct Liar;
    impl Value for Liar {
        type Input<'a> = u16;
        type Output<'a> = u16;
        const WIDTH: Option<usize> = Some(1);

        fn type_name() -> String {
            "Liar".into()
        }

        fn encode(input: &u16, out: &mut Vec<u8>) -> patkv::Result<()> {
            u16::encode(input, out)
        }

        fn decode(bytes: &[u8]) -> patkv::Result<u16> {
            u16::decode(bytes)
        }
    }
    let message = <(Liar, u8)>::to_stored(&(1, 2)).unwrap_err().to_string();
    assert_eq!(message, "not a valid Liar: it was encoded in 2 bytes, but its WIDTH is 1");
}
