/** Presents a store as remote files: caches lookups, pages through listings, and reads ranges. */
@NullMarked
package io.pcc.objects.tree;

import org.jspecify.annotations.NullMarked;
