/**
 * Finds out which origin a mount has, and whether a cache is that origin's. All that it writes to
 * an origin is its mark.
 */
@NullMarked
package io.pcc.mount.origin;

import org.jspecify.annotations.NullMarked;
