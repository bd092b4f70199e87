//! What the calls read from the mailbox, and the codes with which they answer.

use crate::contract::{Known, Reading, Unwanted, When, Write};
use crate::node::call::Call;
use crate::node::runtime::Runtime;
use napi::bindgen_prelude::{Env, Result, Utf16String};
use napi_derive::napi;

pub mod flag {
    pub const SLIDING: u32 = 1;
    pub const KEEP_TTL: u32 = 2;
    pub const IF_ABSENT: u32 = 4;
    pub const IF_LEASED: u32 = 8;
    pub const IF_VERSION: u32 = 16;
    pub const TAGGED: u32 = 32;
    pub const CHECK_ONLY: u32 = 64;
    pub const UNCOUNTED_MISS: u32 = 128;
    pub const PEEK: u32 = 256;
    pub const REFRESH: u32 = 512;
    pub const HIT: u32 = 1024;
}

pub mod answer {
    pub const ABSENT: i32 = -1;
    pub const UNCHANGED: i32 = -2;
    pub const GRANTED: i32 = -3;
    pub const BUSY: i32 = -4;
    pub const BUSY_AFTER_TAKEOVER: i32 = -5;
    pub const NOT_A_NUMBER: i32 = -6;
    pub const INEXACT_SUM: i32 = -7;
    pub const TOO_LARGE: i32 = -8;
    pub const GRANTED_TO_WATCH: i32 = -9;
}

/// For the next call that has [`flag::TAGGED`]. So a call without tags has no argument for them.
#[napi(catch_unwind)]
pub fn stage_tags(env: &Env, tags: Vec<Utf16String>) -> Result<()> {
    Runtime::of(env)?.staged_tags.set(tags.iter().map(|tag| tag.to_vec()).collect());
    Ok(())
}

impl<const N: usize> Call<'_, N> {
    #[inline(always)]
    pub fn take_tags(&self) -> Vec<Vec<u16>> {
        if self.mail.has(flag::TAGGED) { self.runtime.staged_tags.take() } else { Vec::new() }
    }

    #[inline(always)]
    pub fn write_with<'a>(&self, tags: &'a [Vec<u16>]) -> Write<'a> {
        Write {
            ttl: self.mail.ttl.get(),
            is_sliding: self.mail.has(flag::SLIDING),
            keeps_lifetime: self.mail.has(flag::KEEP_TTL),
            stale_window: self.mail.stale_window.get(),
            tags,
            when: self.when(),
            is_from_callback: self.runtime.wakes.is_running(),
        }
    }

    #[inline(always)]
    pub fn when(&self) -> When {
        match self.mail.flags.get() & (flag::IF_ABSENT | flag::IF_LEASED | flag::IF_VERSION) {
            0 => When::Always,
            flag::IF_ABSENT => When::IfAbsent,
            flag::IF_LEASED => When::IfLeased(self.ticket()),
            _ => When::IfVersion(self.version()),
        }
    }

    #[inline(always)]
    pub fn version(&self) -> u64 {
        self.mail.version.get() as u64
    }

    #[inline(always)]
    pub fn ticket(&self) -> u64 {
        self.mail.ticket.get() as u64
    }

    pub fn rival_lease(&self) -> u64 {
        self.mail.rival_lease.get() as u64
    }

    #[inline(always)]
    pub fn reading(&self) -> Reading {
        match self.mail.flags.get() {
            flag::PEEK => Reading::Peek,
            flag::UNCOUNTED_MISS => Reading::CountedIfHit,
            _ => Reading::Counted,
        }
    }

    #[inline(always)]
    pub fn known(&self) -> Known {
        Known {
            version: self.version(),
            shortcut: self.mail.shortcut.get() as u64,
            place: self.mail.place.get() as u64,
        }
    }

    pub fn unwanted(&self) -> Unwanted {
        if self.mail.has(flag::REFRESH) {
            Unwanted::Present
        } else {
            Unwanted::Named(self.mail.unwanted.get() as u64)
        }
    }
}
