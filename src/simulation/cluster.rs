//! The instances of one run. One that has crashed is replaced at the next call.

use std::{
    cell::{OnceCell, RefCell},
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use rand::{Rng, seq::IndexedRandom};
use tokio::time::timeout;

use super::network::{Connection, Network};
use crate::{
    common::{Error, Policy, REQUEST_TIMEOUT},
    engine::Decided,
    payments::Payments,
    shop::Shop,
};

const INSTANCES: usize = 3;

pub struct Instance {
    pub shop: Arc<Shop>,
    pub connection: Arc<Connection>,
    /// Only in a run that has providers.
    pub payments: OnceCell<Arc<Payments>>,
}

pub struct Cluster {
    pub network: Arc<Network>,
    pub policy: Policy,
    page_size: i64,
    pub max_skew: Duration,
    instances: RefCell<Vec<Rc<Instance>>>,
    /// All that instances have said of their holds, the dead ones too.
    reports: RefCell<Vec<Decided>>,
}

impl Cluster {
    pub fn new(network: Arc<Network>, policy: Policy, page_size: i64, max_skew: Duration) -> Self {
        Self { network, policy, page_size, max_skew, instances: RefCell::default(), reports: RefCell::default() }
    }

    /// Each instance reports which of its holds are decided, and may hear all the reports so far.
    pub fn share_reports(&self) {
        for instance in self.instances.borrow().iter() {
            let log = &instance.shop.sweeper.reconciler.log;
            self.reports.borrow_mut().push(log.report());
            if self.network.roll(|rng| rng.random_bool(0.8)) {
                log.hear(self.reports.borrow().clone());
            }
        }
    }

    fn start_instance(&self) -> Rc<Instance> {
        let most = self.max_skew.as_millis() as i64;
        let connection = Connection::new(&self.network, self.network.roll(|rng| rng.random_range(-most..=most)));
        let shop = Shop::open(connection.clone(), connection.clone(), self.policy.clone(), self.page_size);
        Rc::new(Instance { shop: shop.into(), connection, payments: OnceCell::new() })
    }

    /// Runs work on some instance as the HTTP layer does: in a task of its own, which goes on after its caller has given up.
    pub async fn call<T: Send + 'static, Work>(&self, work: impl FnOnce(Arc<Shop>) -> Work) -> crate::common::Result<T>
    where
        Work: Future<Output = crate::common::Result<T>> + Send + 'static,
    {
        self.call_on(|instance| work(instance.shop.clone())).await
    }

    pub async fn call_on<T: Send + 'static, Work>(
        &self,
        work: impl FnOnce(&Instance) -> Work,
    ) -> crate::common::Result<T>
    where
        Work: Future<Output = crate::common::Result<T>> + Send + 'static,
    {
        let instance = {
            let mut instances = self.instances.borrow_mut();
            instances.retain(|instance| !*instance.connection.crashed.borrow());
            instances.resize_with(INSTANCES, || self.start_instance());
            self.network.roll(|rng| instances.choose(rng).unwrap().clone())
        };
        let mut crashed = instance.connection.crashed.subscribe();
        tokio::select! {
            biased;
            _ = crashed.wait_for(|crashed| *crashed) => Err(Error::OutOfTime),
            answer = timeout(REQUEST_TIMEOUT, tokio::spawn(work(&instance))) => {
                answer.map_or(Err(Error::OutOfTime), Result::unwrap)
            }
        }
    }
}
