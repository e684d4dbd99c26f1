//! The drivers over each link that the virtual bench serves, and what Stop does to a waiting query.

use super::instruments::{DSA, X_SERIES, for_each};
use super::*;
use crate::bench::messages::{Event, Task};
use crate::bench::plan::Span;
use crate::jobs::virtual_instruments;
use crate::sim::Service;
use crate::sim::habits::Habit;
use crate::sim::world::Injection;

const SERVICES: [Service; 4] = [Service::Vxi11, Service::Hislip, Service::Gpib, Service::Ar488];

pub fn over(name: &str, service: Service) -> Lab {
    let mut lab = Lab::with(name);
    let model = virtual_instruments::named(name).unwrap();
    let resource = lab.rig.simulator().unwrap().serve_lan(model, service).unwrap();
    lab.reach_by(resource);
    lab
}

impl Lab {
    /// Starts a reading, and stops it once `query` has been sent and left unanswered.
    fn stop_in(&mut self, query: &str) {
        let task = Task::Read { frequencies: self.setup.scan.frequencies.clone(), axis: None };
        self.rig.request(&self.setup, task).unwrap();
        while !self.rig.bench.traffic.lines().last().is_some_and(|line| line.text.contains(query)) {
            assert!(!matches!(self.rig.poll(), Some(Event::Ended(_))), "it ended before '{query}'");
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        self.rig.bench.stop();
        loop {
            match self.rig.poll() {
                Some(Event::Ended(end)) => return assert!(matches!(end, TaskEnd::Stopped), "{end:?}"),
                _ => std::thread::sleep(std::time::Duration::from_millis(5)),
            }
        }
    }

    fn connections(&self) -> usize {
        self.rig.bench.traffic.lines().iter().filter(|line| line.text == "*IDN?").count()
    }
}

#[test]
fn text_blocks_and_pages_come_whole_over_every_link() {
    for_each([DSA, "Keysight PNA", "Rigol DS1000Z"], |name| {
        for service in SERVICES {
            let mut lab = over(name, service);
            if name != "Rigol DS1000Z" {
                lab.setup.scan.frequencies =
                    Frequencies::Sweep(Span { start_hz: 1.5e8, stop_hz: 2.5e8, points: 401 });
            }
            lab.reads_the_board();
            assert_eq!(lab.misuses(), [], "{service:?}");
            assert!(lab.stored().provenance.simulated);
        }
    });
}

#[test]
fn stop_clears_the_device_and_turns_the_source_off_over_the_same_link() {
    for service in SERVICES {
        let mut lab = over("Keysight PNA", service);
        lab.setup.receiver.bandwidth_hz = 1.0;
        lab.setup.scan.frequencies = Frequencies::Sweep(Span { start_hz: 1e8, stop_hz: 2e8, points: 601 });
        lab.stop_in("*OPC?");
        assert_eq!(lab.connections(), 1, "{service:?}");
        let world = lab.rig.world().unwrap();
        // The first was on connecting.
        assert_eq!(world.instrument.device_clears, 2, "{service:?}");
        assert!(!world.source_on && world.instrument.is_running, "{service:?}");
        drop(world);
        lab.setup.receiver.bandwidth_hz = 1e6;
        lab.setup.scan.frequencies = Frequencies::ListHz(vec![2e8]);
        lab.reads_the_board();
    }
}

#[test]
fn stop_does_not_leave_a_raw_socket_in_mid_query() {
    let mut lab = Lab::with(DSA);
    lab.rig.world().unwrap().inject(Injection::LateReply, 0);
    lab.stop_in(":TRAC:DATA?");
    assert_eq!(lab.connections(), 1);
    assert_eq!(lab.misuses(), []);
    lab.reads_the_board();
}

#[test]
fn a_sweep_may_outlast_a_link_s_own_read_timeout() {
    std::thread::scope(|scope| {
        for service in SERVICES {
            scope.spawn(move || {
                let mut lab = over(X_SERIES, service);
                // The reply comes after 3 s, which is as long as a GPIB adapter will listen.
                lab.rig.world().unwrap().inject(Injection::LateReply, 2);
                lab.reads_the_board();
            });
        }
    });
}

#[test]
fn a_link_that_breaks_is_named_and_the_scan_goes_on_after_it() {
    for service in SERVICES {
        let mut lab = over(X_SERIES, service);
        lab.rig.prepare(&lab.setup).unwrap();
        lab.rig.world().unwrap().inject(Injection::UnplugReceiver, 3);
        assert!(matches!(lab.resume(), TaskEnd::Failed(fault) if fault.to_string().contains("disconnected")));
        assert!(matches!(lab.resume(), TaskEnd::Scanned(_)), "{service:?}");
    }
}

#[test]
fn the_wrong_device_name_or_protocol_is_an_error_that_says_so() {
    let cases = [
        (Service::Vxi11, "inst0", "inst7", "no device of that name"),
        (Service::Hislip, "hislip0", "hislip7", "no such device"),
    ];
    for (service, right, wrong, reason) in cases {
        let mut lab = over(X_SERIES, service);
        lab.reach_by(lab.setup.receiver.address.to_string().replace(right, wrong));
        let refusal = lab.rig.complete(&lab.setup, Task::Identify).unwrap_err().to_string();
        assert!(refusal.contains(reason), "{refusal}");
    }
}

#[test]
fn a_server_that_refuses_every_courtesy_still_scans() {
    for service in [Service::Vxi11, Service::Hislip] {
        let mut lab = over(X_SERIES, service);
        lab.rig.world().unwrap().habits.push(Habit::RefusesCourtesies);
        lab.reads_the_board();
    }
}

#[test]
fn a_vxi11_link_is_given_back_however_it_ends() {
    let mut lab = over(X_SERIES, Service::Vxi11);
    let open_links = |lab: &mut Lab| lab.rig.world().unwrap().instrument.open_links;
    // More often than the instrument has links.
    for _ in 0..20 {
        lab.rig.complete(&lab.setup, Task::Identify).unwrap();
        assert_eq!(open_links(&mut lab), 1);
        lab.rig.complete(&lab.setup, Task::Disconnect).unwrap();
        assert_eq!(open_links(&mut lab), 0);
    }
    lab.rig.world().unwrap().inject(Injection::TruncatedReply, 0);
    lab.setup.receiver.timeout_s = 2.0;
    lab.read().unwrap_err();
    assert_eq!(open_links(&mut lab), 1, "the one over which it was handed back");
    lab.rig.complete(&lab.setup, Task::Disconnect).unwrap();
    lab.rig.world().unwrap().habits.push(Habit::NeverAnswers("*IDN?"));
    lab.rig.complete(&lab.setup, Task::Identify).unwrap_err();
    lab.rig.complete(&lab.setup, Task::Disconnect).unwrap();
    assert_eq!(open_links(&mut lab), 0);
    lab.rig.world().unwrap().habits.clear();
    // The program ends in the middle of a live spectrum.
    let mut program = Rig::start(Default::default(), Arc::new(|| {})).unwrap();
    program.complete(&lab.setup, Task::Live(Some(lab.setup.scan.frequencies.clone()))).unwrap();
    assert_eq!(open_links(&mut lab), 1);
    drop(program);
    assert_eq!(open_links(&mut lab), 0);
}
