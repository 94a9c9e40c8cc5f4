/**
 * Reconciles the node's mounts with the operator's orders. Each backend has its own thread, so that
 * a slow origin doesn't block the others.
 */
@NullMarked
package io.pcc.daemon.backend;

import org.jspecify.annotations.NullMarked;
