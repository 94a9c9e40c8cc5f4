/**
 * Origin identities, as plain values that a cache and a coordinator compare in the same way. This
 * package does no I/O.
 */
@NullMarked
package io.pcc.identity;

import org.jspecify.annotations.NullMarked;
