/** What buckets and web servers have in common: versions, guarded ranges, retries and trust. */
@NullMarked
package io.pcc.objects.store;

import org.jspecify.annotations.NullMarked;
