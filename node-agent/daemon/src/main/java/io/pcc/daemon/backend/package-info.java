/**
 * Brings the node's mounts in line with the operator's orders. Each backend has a thread of its
 * own, so that a slow origin holds up no other.
 */
@NullMarked
package io.pcc.daemon.backend;

import org.jspecify.annotations.NullMarked;
