/** The clock, and what depends only on it: timers, back-off and rate limits. */
@NullMarked
package io.pcc.time;

import org.jspecify.annotations.NullMarked;
