//! `/v1/promotions`, and a cart's coupons.

use actix_web::http::StatusCode;

use super::{
    rules::{best_promotion, plain},
    store::PromotionStore,
};
use crate::{
    carts::{routes::act, rules::action::CartAction},
    common::Refusal,
    contract::{
        AddCoupon, BestPromotion, Cart, CartDescription,
        Code::{CartInactive, CouponUnavailable},
        Empty, Label, List, NewPromotion, PatchPromotion, Promotion, PromotionQuery, Uses, UsesQuery,
    },
    http::{
        Call, Pager, Reply, Result, Route,
        auth::Access::{Admin, Storefront},
        cursor,
    },
    mongo::Cursor,
};

pub fn all() -> Vec<Route> {
    vec![
        Route::new("POST /v1/promotions", Admin, create)
            .named("create_promotion", "Create a promotion")
            .answers(&[201]),
        Route::new("GET /v1/promotions", Admin, list).named("list_promotions", "List promotions"),
        Route::new("POST /v1/promotions/auto-apply", Storefront, auto_apply)
            .named("auto_apply", "Find the promotion that saves a cart most")
            .answers(&[200, 204])
            .writing_nothing(),
        Route::new("GET /v1/promotions/uses", Admin, uses).named("list_uses", "Count the uses of coupons"),
        Route::new("GET /v1/promotions/{id}", Admin, get)
            .named("get_promotion", "Get a promotion")
            .answers(&[200, 304]),
        Route::new("PATCH /v1/promotions/{id}", Admin, patch).named("patch_promotion", "Change a promotion"),
        Route::new("DELETE /v1/promotions/{id}", Admin, archive).named("archive_promotion", "Archive a promotion"),
        Route::new("POST /v1/carts/{id}/coupons", Storefront, add_coupon)
            .named("add_coupon", "Add a coupon")
            .refuses(&[CouponUnavailable, CartInactive]),
        Route::new("DELETE /v1/carts/{id}/coupons/{code}", Storefront, remove_coupon)
            .named("remove_coupon", "Remove a coupon")
            .refuses(&[CartInactive]),
    ]
}

fn id(call: &Call) -> Result<Label> {
    Ok(call.path::<String>("id")?.parse().map_err(|_| Refusal::NoSuchPromotion)?)
}

fn show(promotion: &crate::promotions::rules::Promotion) -> Reply<Promotion> {
    Reply::ok(promotion.view()).at_rev(promotion.rev)
}

async fn create(call: Call, _: Empty, new: NewPromotion) -> Result<Reply<Promotion>> {
    let promotion = call.app.promotions.create(new, &call.conditions_without_if_match()?).await?;
    Ok(show(&promotion).created_at(format!("/v1/promotions/{}", promotion.id)))
}

async fn list(call: Call, query: PromotionQuery, _: Empty) -> Result<Reply<List<Promotion>>> {
    let (pager, after, mongo) =
        (Pager::new(query.limit), cursor(query.after.as_deref(), Cursor::parse)?, &call.app.mongo);
    let archived = query.archived == Some(true);
    let found = match query.code {
        Some(_) if archived => Default::default(),
        Some(code) => mongo.coupons(&[plain(&code)]).await?,
        None => mongo.list_promotions(archived, after.as_ref(), pager.to_fetch()).await?,
    };
    Ok(Reply::ok(pager.list(found.whole()?, |last| Cursor::write(last.created_at, &last.id), |one| Some(one.view()))))
}

async fn auto_apply(call: Call, _: Empty, cart: CartDescription) -> Result<Reply<BestPromotion>> {
    let offers = call.app.shop.prices.offers(&cart.applied_coupons).await?;
    let price =
        async move { Ok(best_promotion(&offers, &cart)?.map_or(Reply::empty(StatusCode::NO_CONTENT), Reply::ok)) };
    call.app.heavy.run(call.body_weight(), price).await
}

async fn uses(call: Call, query: UsesQuery, _: Empty) -> Result<Reply<List<Uses>>> {
    Ok(Reply::ok(List { items: call.app.promotions.uses(query.id).await?, next: None }))
}

async fn get(call: Call, _: Empty, _: Empty) -> Result<Reply<Promotion>> {
    let promotion = call.app.promotions.get(&id(&call)?).await?;
    Ok(call.unless_cached(promotion.rev, || promotion.view()))
}

async fn patch(call: Call, _: Empty, patch: PatchPromotion) -> Result<Reply<Promotion>> {
    Ok(show(&call.app.promotions.patch(&id(&call)?, patch, &call.conditions()?).await?))
}

async fn archive(call: Call, query: Empty, _: Empty) -> Result<Reply<Promotion>> {
    patch(call, query, PatchPromotion { archived: Some(true), ..PatchPromotion::default() }).await
}

async fn add_coupon(call: Call, _: Empty, add: AddCoupon) -> Result<Reply<Cart>> {
    act(&call, CartAction::AddCoupon(add.code)).await
}

async fn remove_coupon(call: Call, _: Empty, _: Empty) -> Result<Reply<Cart>> {
    act(&call, CartAction::RemoveCoupon(call.path("code")?)).await
}
