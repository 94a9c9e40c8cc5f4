/** Shows a store as remote files: it remembers names, pages listings, and reads ranges. */
@NullMarked
package io.pcc.objects.tree;

import org.jspecify.annotations.NullMarked;
