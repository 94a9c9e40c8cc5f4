/** What the last release has stored, or still runs, works under this one. */
@NullMarked
package io.pcc.e2e.compatibility;

import org.jspecify.annotations.NullMarked;
