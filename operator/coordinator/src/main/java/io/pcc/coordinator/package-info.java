/**
 * The lease state machine of one backend: events in, effects out, and time passed as an argument.
 * It does no I/O, and is not thread-safe.
 */
@NullMarked
package io.pcc.coordinator;

import org.jspecify.annotations.NullMarked;
