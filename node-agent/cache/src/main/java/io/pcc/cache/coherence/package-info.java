/**
 * Keeps what this node believes of a file in step with the origin, through outsiders' changes and
 * its own.
 */
@NullMarked
package io.pcc.cache.coherence;

import org.jspecify.annotations.NullMarked;
