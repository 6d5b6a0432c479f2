//! The bytes of a file, without its byte-order mark and transcoded if its encoding is known.

use std::io::{self, Chain, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, UTF_8};

use super::guess::{self, Check};
use crate::formats::error::{Cause, Result};
use crate::formats::{Encoding, Notice};

/// How much of a file is examined for a sign that it is not ASCII-compatible text.
const HEAD_LEN: u64 = 1024;

pub(super) struct Source<R> {
    bytes: Chain<Cursor<Vec<u8>>, R>,
    transcoder: Option<Transcoder>,
}

impl<R: Read> Source<R> {
    /// Reads the start of the file. Also returns the check that each of its lines still needs.
    pub fn open(
        mut file: R,
        named: Option<Encoding>,
        notices: &mut Vec<Notice>,
    ) -> Result<(Self, Check)> {
        let mut head = Vec::new();
        let mut known = named.and_then(|encoding| encoding.0);
        let raw = named == Some(Encoding::RAW);
        if !raw {
            file.by_ref().take(HEAD_LEN).read_to_end(&mut head)?;
            if named.is_none() {
                guess::refuse_other_than_text(&head)?;
            }
            if let Some((marked, mark_len)) = encoding_rs::Encoding::for_bom(&head) {
                if known.is_some_and(|named| named != marked) {
                    notices.push(Notice::EncodingMarked { encoding: Encoding(Some(marked)) });
                }
                known = Some(marked);
                head.drain(..mark_len);
            }
        }
        let (transcoder, check) = match known {
            None if raw => (None, Check::Nothing),
            None => (None, Check::Undecided),
            Some(encoding) if encoding == UTF_8 => (None, Check::Utf8),
            Some(encoding) => (Some(Transcoder::new(encoding)), Check::Nothing),
        };
        Ok((Self { bytes: Cursor::new(head).chain(file), transcoder }, check))
    }

    /// Fills the start of `out`, which must have room for a character; 0 is the end of the file.
    /// A decoding fault is blamed on `line`.
    pub fn read(&mut self, out: &mut [u8], line: u64) -> Result<usize> {
        match &mut self.transcoder {
            Some(transcoder) => transcoder.read(&mut self.bytes, out, line),
            None => Ok(read_some(&mut self.bytes, out)?),
        }
    }
}

struct Transcoder {
    decoder: Decoder,
    pending: Vec<u8>,
    start: usize,
    end: usize,
    at_eof: bool,
    finished: bool,
    malformed: bool,
}

impl Transcoder {
    fn new(encoding: &'static encoding_rs::Encoding) -> Self {
        Self {
            decoder: encoding.new_decoder_without_bom_handling(),
            pending: vec![0; super::CHUNK_LEN],
            start: 0,
            end: 0,
            at_eof: false,
            finished: false,
            malformed: false,
        }
    }

    fn read(&mut self, file: &mut impl Read, out: &mut [u8], line: u64) -> Result<usize> {
        // The text before a fault is handed out first, so that the fault gets its own line.
        while !self.malformed {
            if self.finished {
                return Ok(0);
            }
            if self.start == self.end && !self.at_eof {
                (self.start, self.end) = (0, read_some(file, &mut self.pending)?);
                self.at_eof = self.end == 0;
            }
            let pending = &self.pending[self.start..self.end];
            let (result, read, written) =
                self.decoder.decode_to_utf8_without_replacement(pending, out, self.at_eof);
            self.start += read;
            self.finished = self.at_eof && result == DecoderResult::InputEmpty;
            self.malformed = matches!(result, DecoderResult::Malformed(..));
            if written > 0 {
                return Ok(written);
            }
        }
        let name = self.decoder.encoding().name();
        Err(Cause::Encoding.at(
            line,
            format!("this is not valid {name}; the file is damaged, or needs another --encoding"),
        ))
    }
}

fn read_some(file: &mut impl Read, out: &mut [u8]) -> io::Result<usize> {
    loop {
        match file.read(out) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}
