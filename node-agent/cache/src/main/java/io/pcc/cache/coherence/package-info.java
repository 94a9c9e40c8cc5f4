/**
 * Keeps this node's cached state coherent with the origin, across outsiders' changes and its own.
 */
@NullMarked
package io.pcc.cache.coherence;

import org.jspecify.annotations.NullMarked;
