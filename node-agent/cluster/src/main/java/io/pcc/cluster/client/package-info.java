/**
 * A node's side of the lease protocol, as a state machine: events in, effects out, and time passed
 * as an argument. It does no I/O. Only {@link io.pcc.cluster.client.Grant} may be read from other
 * threads.
 */
@NullMarked
package io.pcc.cluster.client;

import org.jspecify.annotations.NullMarked;
