/**
 * Identifies a mount's origin, and checks that a cache belongs to that origin. Leaves nothing on an
 * origin but its mark.
 */
@NullMarked
package io.pcc.mount.origin;

import org.jspecify.annotations.NullMarked;
