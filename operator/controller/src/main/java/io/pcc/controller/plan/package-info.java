/**
 * What each node is to do, and how far it has got: the reconcilers make the plans, and the
 * dispatcher sends them.
 */
@NullMarked
package io.pcc.controller.plan;

import org.jspecify.annotations.NullMarked;
