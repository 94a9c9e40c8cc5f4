/**
 * What tells one origin from another, as plain values that a cache and a coordinator compare in the
 * same way. It touches nothing.
 */
@NullMarked
package io.pcc.identity;

import org.jspecify.annotations.NullMarked;
