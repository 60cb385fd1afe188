//! The limit on requests a second from one address.

use std::{
    net::{IpAddr, Ipv6Addr},
    num::NonZeroU32,
};

use governor::{
    Quota, RateLimiter,
    clock::{Clock, DefaultClock},
    middleware::NoOpMiddleware,
    state::{InMemoryState, NotKeyed, keyed::HashMapStateStore},
};

/// Lets each caller make one second's worth of requests at once, and after that requests at the steady rate.
///
/// Its memory is bounded: while requests arrive, it keeps only the callers of the last three seconds.
pub struct RequestRate<C: Clock = DefaultClock> {
    callers: RateLimiter<IpAddr, HashMapStateStore<IpAddr>, C, NoOpMiddleware<C::Instant>>,
    /// Chooses one request a second to remove the idle callers, which `governor` does not do by itself.
    cleanups: RateLimiter<NotKeyed, InMemoryState, C, NoOpMiddleware<C::Instant>>,
}

impl<C: Clock + Clone> RequestRate<C> {
    pub fn new(requests_per_s: NonZeroU32, clock: C) -> Self {
        Self {
            callers: RateLimiter::hashmap_with_clock(Quota::per_second(requests_per_s), clock.clone()),
            cleanups: RateLimiter::direct_with_clock(Quota::per_second(NonZeroU32::MIN), clock),
        }
    }

    /// Returns whether a request from this address is within the limit, and counts the request if it is.
    pub fn allows(&self, address: IpAddr) -> bool {
        if self.cleanups.check().is_ok() {
            self.callers.retain_recent();
        }
        self.callers.check_key(&caller_of(address)).is_ok()
    }
}

/// One IPv6 subscriber has a whole /64 network, so all of its addresses count as one caller.
fn caller_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

#[cfg(test)]
mod tests {
    use std::{net::Ipv4Addr, time::Duration};

    use governor::clock::FakeRelativeClock;

    use super::*;

    #[test]
    fn each_caller_has_its_own_limit_which_is_whole_again_after_a_second() {
        let clock = FakeRelativeClock::default();
        let rate = RequestRate::new(NonZeroU32::new(2).unwrap(), clock.clone());
        let allows = |address: &str| rate.allows(address.parse().unwrap());
        assert_eq!(["192.0.2.1", "::ffff:192.0.2.1", "192.0.2.1", "192.0.2.2"].map(allows), [true, true, false, true]);
        assert_eq!(
            ["2001:db8::1", "2001:db8::2", "2001:db8::3", "2001:db8:0:1::1"].map(allows),
            [true, true, false, true]
        );
        clock.advance(Duration::from_secs(1));
        assert_eq!(["192.0.2.1"; 3].map(allows), [true, true, false]);
    }

    #[test]
    fn idle_callers_are_forgotten() {
        let clock = FakeRelativeClock::default();
        let rate = RequestRate::new(NonZeroU32::MIN, clock.clone());
        for number in 0..10_000 {
            assert!(rate.allows(Ipv4Addr::from_bits(number).into()));
            clock.advance(Duration::from_millis(10));
            assert!(rate.callers.len() <= 300, "{} callers are kept", rate.callers.len());
        }
    }
}
