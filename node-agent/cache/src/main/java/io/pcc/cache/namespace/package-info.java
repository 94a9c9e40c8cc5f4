/**
 * Names and attributes: lookups and listings, and the changes that are made at the origin, as the
 * caller, before the call returns.
 */
@NullMarked
package io.pcc.cache.namespace;

import org.jspecify.annotations.NullMarked;
