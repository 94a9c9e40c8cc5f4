/**
 * Writes dirty files to the origin: when, how, and what happens if an outsider changed them first.
 */
@NullMarked
package io.pcc.cache.restore;

import org.jspecify.annotations.NullMarked;
