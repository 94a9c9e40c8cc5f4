/**
 * The lease state machine of one backend: events in, effects out, and time is an argument. It does
 * no I/O, and is not thread-safe.
 */
@NullMarked
package io.pcc.coordinator;

import org.jspecify.annotations.NullMarked;
