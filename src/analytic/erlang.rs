//! Erlang's formulas for Poisson arrivals at exponential servers.

/// The probability that an arrival is lost in M/G/c/c.
pub(super) fn erlang_b(servers: usize, offered: f64) -> f64 {
    // The recursion forgets where it began within a few standard deviations of the busy servers.
    let busy = offered.min(servers as f64);
    let first = (busy - 12.0 * busy.sqrt()) as usize;
    let mut loss = 1.0;
    for count in first + 1..=servers {
        loss = offered * loss / (count as f64 + offered * loss);
        if loss < f64::MIN_POSITIVE {
            return 0.0;
        }
    }
    loss
}

/// The probability that an arrival waits in M/M/c.
pub(super) fn erlang_c(servers: usize, offered: f64) -> f64 {
    let loss = erlang_b(servers, offered);
    loss / (1.0 - offered / servers as f64 * (1.0 - loss))
}
