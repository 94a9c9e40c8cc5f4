/** Keeps this node's cached attributes and copies coherent with the origin. */
@NullMarked
package io.pcc.cache.coherence;

import org.jspecify.annotations.NullMarked;
