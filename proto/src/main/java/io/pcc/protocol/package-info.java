/**
 * The lease protocol as plain values, shared by the coordinator and the lease client. It touches
 * nothing.
 */
@NullMarked
package io.pcc.protocol;

import org.jspecify.annotations.NullMarked;
