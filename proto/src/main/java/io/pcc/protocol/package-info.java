/**
 * The lease protocol as plain values, shared by the coordinator and the lease client. This package
 * does no I/O.
 */
@NullMarked
package io.pcc.protocol;

import org.jspecify.annotations.NullMarked;
