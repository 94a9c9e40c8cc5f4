/**
 * What both ends of a gRPC call share: the wire format of the lease protocol, addresses, TLS and
 * who may be at the other end, and the tasks and findings of {@code kubectl pcc}.
 */
@NullMarked
package io.pcc.transport;

import org.jspecify.annotations.NullMarked;
